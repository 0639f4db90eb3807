# Every use of a name that Snakemake does not document goes through `internal`.
# docs/development.md gives the reason for each, and pyproject.toml caps Snakemake's version.


from operator import attrgetter

import snakemake as snakemake_package


def internal(name, owner=workflow):
    """Return the attribute with this dotted name, or explain that Snakemake has dropped it."""
    try:
        return attrgetter(name)(owner)
    except AttributeError:
        raise WorkflowError(
            f"hatgsa needs `{name}`, which Snakemake {snakemake_package.__version__} does not "
            "have. Install hatgsa again with pip, which chooses a version that it works with."
        ) from None
