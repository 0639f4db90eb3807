"""The file names of figures, on which those who draw them and the page must agree."""


def figure_name(kind: str, subject: str, subjects: list[str]) -> str:
    """Such as prcc-R0. Names that differ only in case are numbered, as some disks ignore case."""
    twins = [other for other in subjects if other.casefold() == subject.casefold()]
    return f"{kind}-{subject}" + (f"-{twins.index(subject) + 1}" if len(twins) > 1 else "")
