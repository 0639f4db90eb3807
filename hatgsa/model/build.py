"""Building a model's equations from the entries of its file."""

from pathlib import Path

from hatgsa import limits
from hatgsa.algebra.expression import (
    COMPARISONS,
    JUMPS,
    ZERO,
    Expr,
    depending_on,
    names_in,
    substitute,
    total,
    walk,
)
from hatgsa.algebra.switches import CLOCKS
from hatgsa.errors import Cause, InputError, Mistake, Problem, shorten, suggest
from hatgsa.files import PACKAGE
from hatgsa.model.arrows import Flow, net_changes, read_arrows
from hatgsa.model.dead_ends import without_dead_ends
from hatgsa.model.model import Model
from hatgsa.model.parameter import Parameter, resolve_parameter
from hatgsa.model.schema import ModelSpec
from hatgsa.model.scope import Scope
from hatgsa.model.series import read_series_files
from hatgsa.model.series_span import warn_of_series_outside_run
from hatgsa.model.spellings import normalise
from hatgsa.model.symbols import check_symbols
from hatgsa.model.timing import build_measures, build_timeline, check_timing
from hatgsa.reading.document import Document, Key, read_document
from hatgsa.reading.units import time_dimension
from hatgsa.reading.validation import validate

CATALOGUE = PACKAGE / "catalogue"

# These replace an invalid entry, so that its name stays declared while other mistakes are sought.
_PLACEHOLDERS = dict.fromkeys(
    ("compartments", "parameters", "define", "equations", "flows", "new_infections", "outputs"), "1"
) | {"controls": {"max": 1, "weight": 1}, "series": {"times": "0", "values": "1"}}


def built_in_names() -> list[str]:
    return sorted(path.stem for path in CATALOGUE.glob("*.yaml"))


def find_model(name: str | Path, folder: Path = Path()) -> Path:
    """Return the file of a built-in model, or else the path relative to `folder`."""
    if isinstance(name, str) and name in built_in_names():
        return CATALOGUE / f"{name}.yaml"
    return folder / name


def read_model(name: str | Path) -> Model:
    """Read a built-in model or a model file, and check its names and formulas."""
    path = find_model(name)
    if not path.suffix and not path.is_file():
        hint = suggest(str(name), built_in_names())
        raise InputError(Problem("is neither a file nor a built-in model", hint, str(name)))
    return model_from(read_document(path))


def model_from(document: Document) -> Model:
    """Build a model from a document that has been read but not yet validated."""
    if "studies" in document.data:
        hint = "give a model file here; `hatgsa run` takes a config"
        raise InputError(document.locate(("studies",), "this is a config, not a model", hint))
    normalise(document)
    read_series_files(document)
    model = build_model(validate(ModelSpec, document, document.data, (), _PLACEHOLDERS), document)
    warn_of_series_outside_run(model)
    return model


def build_model(spec: ModelSpec, document: Document | None = None) -> Model:
    """Build the model, or raise InputError with every mistake, including those in `document`."""
    document = document or Document()
    _check_size(spec, document)
    scope = Scope(spec, document)
    no_control = dict.fromkeys(spec.controls, ZERO)

    def formulas(section: str, forbid: tuple[str, ...] = ("outputs",)) -> dict[str, Expr]:
        texts, timed = spec.formulas(section), spec.timed_outputs if section == "outputs" else ()
        parsed = [
            scope.definitions.get(name, ZERO)
            if name in timed
            else scope.formula((section, name), text, forbid)
            for name, text in texts.items()
        ]
        return dict(zip(texts, substitute(parsed, no_control), strict=True))

    _check_keys(spec, document)
    check_symbols(spec, document)
    flows = read_arrows(spec.flows, ("flows",), spec, scope)
    stated = formulas("disease_free", ("outputs", "time", "series"))
    initial = formulas("compartments", ("compartments", "outputs", "series"))
    published = spec.published.formula if spec.published else None
    not_constant = ("outputs", "time", "series")
    model = Model(
        spec=spec,
        document=document,
        parameters=_parameters(spec, document),
        initial=substitute(list(initial.values()), dict.fromkeys(CLOCKS, ZERO)),
        flows=flows,
        controlled_rates=_rates(spec, scope, flows),
        controlled_infections=_incidence(spec, scope, flows),
        stated_disease_free=[stated.get(c, ZERO) for c in spec.compartments] if stated else None,
        outputs=formulas("outputs", ()),
        burden=scope.formula(("burden",), spec.burden) if spec.burden else None,
        published_formula=scope.formula(("published", "formula"), published, not_constant)
        if published
        else None,
        timeline=build_timeline(spec, scope),
        measures=build_measures(spec, scope),
        sources=scope.sources,
    )
    _check_spectral_radii(model)
    _check_smooth(model)
    check_timing(model)
    document.stop_on_problems()
    for section in ("parameters", "controls"):
        for name in getattr(spec, section):
            if name not in scope.used:
                message = "is unused: no rate or output depends on it"
                document.warn((section, name), message, cause=Cause.UNUSED)
    return without_dead_ends(model)


def _check_spectral_radii(model: Model) -> None:
    """Record an error wherever spectral_radius takes a matrix that changes during a run."""
    for node in walk(model.sources.values()):
        if node.op == "spectral_radius" and not names_in(node) <= model.parameters.keys():
            message = "the matrix of spectral_radius may depend on parameters only"
            hint = "multiply by what changes outside it; an output can use R0 itself"
            model.document.error(model.source_of(node), message, hint)
            model.document.stop_on_problems()


def _check_smooth(model: Model) -> None:
    """Record an error wherever a rate is discontinuous in a compartment or a control."""
    rates = [*model.controlled_rates, *filter(None, [model.burden])]
    state_dependent = depending_on(rates, [*model.compartments, *model.spec.controls])
    for node in (node for node in walk(rates) if node in state_dependent):
        if node.op in JUMPS:
            message = f"the rate jumps, as it takes {node.op} of what changes"
            model.document.error(model.source_of(node), message, "round only parameters or outputs")
        elif node.op in COMPARISONS:
            message = "a comparison in a rate may involve time and parameters, but no compartment"
            hint = "write a limit with min or max, or a smooth switch such as I^8 / (I^8 + limit^8)"
            model.document.error(model.source_of(node), f"{message} or control", hint)


def _check_size(spec: ModelSpec, document: Document) -> None:
    sizes = {
        "compartments": limits.COMPARTMENTS,
        "parameters": limits.PARAMETERS,
        **dict.fromkeys(("define", "series", "pulses"), limits.PARAMETERS),
        "outputs": limits.OUTPUTS,
    }
    for section, limit in sizes.items():
        if (count := len(getattr(spec, section))) > limit:
            document.error((section,), f"has {count:,} entries, more than the limit of {limit:,}")
            document.stop_on_problems()
    # YAML's aliases can repeat a long formula, so a small file with no strata can pass this limit.
    lengths: dict[Key, int] = {
        (section, name): len(text)
        for section in ("compartments", "define", "equations", "new_infections", "outputs")
        for name, text in spec.formulas(section).items()
    }
    lengths |= {("flows", arrow): sum(map(len, texts)) for arrow, texts in spec.flows.items()}
    if not spec.strata and sum(lengths.values()) > limits.EXPANDED_CHARACTERS:
        message = (
            "with their aliases written out, the formulas come to over the limit of "
            f"{limits.EXPANDED_CHARACTERS:,} characters"
        )
        longest = max(lengths, key=lengths.__getitem__)
        document.error(longest, message, "name a shared formula under `define`")
        document.stop_on_problems()


def _check_keys(spec: ModelSpec, document: Document) -> None:
    def require_known(key: Key, name: str, names: list[str], what: str, hint: str = "") -> None:
        if name not in names:
            document.error(key, f"'{shorten(name)}' is not {what}", hint or suggest(name, names))

    compartments = list(spec.compartments)
    for position, name in enumerate(spec.infected):
        hint = f"write a list: [{name}]" if "," in name else ""
        require_known(("infected", position), name, compartments, "a compartment", hint)
    published = spec.published
    if not spec.infected and spec.disease_free:
        document.error(("disease_free",), "is for R0, which needs `infected`")
    if (
        not spec.infected
        and published
        and (published.formula or published.elasticities or published.signs)
    ):
        document.error(("published",), "speaks of R0, which needs `infected`")
    for section in ("equations", "disease_free"):
        for name in getattr(spec, section):
            require_known((section, name), name, compartments, "a compartment")
    for name in spec.new_infections:
        require_known(("new_infections", name), name, spec.infected, "listed under `infected`")
    if spec.published:
        quantities = [*spec.output_names, *compartments]
        for name in spec.published.values:
            require_known(
                ("published", "values", name), name, quantities, "an output or a compartment"
            )
        for section in ("elasticities", "signs"):
            for name in getattr(spec.published, section):
                require_known(
                    ("published", section, name), name, list(spec.parameters), "a parameter"
                )

    if spec.flows and spec.equations:
        document.error(("equations",), "a model has `flows` or `equations`, not both")
    elif not (spec.flows or spec.equations or spec.pulses):
        document.error(("flows",), "a model needs `flows` or `equations`")
    elif spec.equations:
        for name in compartments:
            if name not in spec.equations:
                hint = f"add its derivative, or `{name}: 0` if it is constant"
                document.error(("equations",), f"the equation for '{name}' is missing", hint)
        if spec.infected and not spec.new_infections:
            hint = "R0 needs them, as in `new_infections: {I: beta * S * I / N}`"
            document.error(("equations",), "`new_infections` is missing", hint)
    if spec.controls and not spec.burden:
        document.error(("controls",), "controls need a `burden` to reduce", "such as `burden: I`")


def _parameters(spec: ModelSpec, document: Document) -> dict[str, Parameter]:
    parameters = {}
    for name, entry in spec.parameters.items():
        try:
            parameters[name] = resolve_parameter(entry)
        except Mistake as mistake:
            document.error(("parameters", name), str(mistake), mistake.hint)
        else:
            for warning in parameters[name].warnings:
                document.warn(("parameters", name), warning)
        unit, clock = time_dimension(entry.unit or ""), time_dimension(spec.time_unit or "")
        if unit and clock and unit[0] != clock[0]:
            message = f"is in {unit[0]}s, but the model's time is in {clock[0]}s"
            document.warn(("parameters", name), message, "units are never converted for you")
    return parameters


def _rates(spec: ModelSpec, scope: Scope, flows: list[Flow]) -> list[Expr]:
    rates = {name: scope.formula(("equations", name), eq) for name, eq in spec.equations.items()}
    rates |= net_changes(flows)
    return [rates.get(name, ZERO) for name in spec.compartments]


def _incidence(spec: ModelSpec, scope: Scope, flows: list[Flow]) -> dict[str, Expr]:
    """Return the new infections into each compartment, as stated or else from the flows."""
    if stated := spec.new_infections.items():
        return {name: scope.formula(("new_infections", name), text) for name, text in stated}
    entering = [flow for flow in flows if flow.infects(spec.infected)]
    targets = [name for name in spec.compartments if any(f.target == name for f in entering)]
    return {name: total(f.rate for f in entering if f.target == name) for name in targets}
