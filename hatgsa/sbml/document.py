"""Reading SBML safely, and refusing the parts of it that we cannot express."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from xml.parsers import expat

from hatgsa import limits
from hatgsa.errors import InputError, Mistake, Problem, shorten
from hatgsa.reading.text import decode, read_bytes

_IGNORED_PACKAGES = ("core", "layout", "render", "groups")  # These change no number.
_INSTALL = (
    'install it with `pip install python-libsbml`, or from the checkout `pip install ".[sbml]"`'
)
_INTEGER = r"[-+]?[0-9]+(\.0*)?"
_REAL = r"(?i)[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|inf|infinity|nan)"
_NUMBER_PARTS = {
    "real": (_REAL,),
    "integer": (_INTEGER,),
    "rational": (_INTEGER, _INTEGER),
    "e-notation": (_REAL, _INTEGER),
}


class UnsupportedFeature(Mistake):
    """Something in the file that a model file cannot express. The message names it."""


def read_sbml(path: Path) -> Any:
    """Return the libSBML document. Keep it alive while its model is in use, since it owns it."""
    file = str(path)
    try:
        import libsbml
    except ImportError:
        raise InputError(Problem("importing SBML needs python-libsbml", _INSTALL, file)) from None
    text = _checked_xml(read_bytes(path, {b"": limits.SBML_FILE_BYTES}), file)
    _check_numbers(text, file)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    errors = (document.getError(i) for i in range(document.getNumErrors()))
    problems = [
        Problem(f"is not valid SBML: {shorten(x.getShortMessage(), 200)}", "", file, x.getLine())
        for x in errors
        if (x.isError() or x.isFatal()) and x.getPackage() not in _IGNORED_PACKAGES[1:]
    ]
    spaces = document.getNamespaces()
    for uri in (spaces.getURI(i) for i in range(spaces.getLength() if spaces else 0)):
        package = re.search(r"sbml/level3/version\d+/(\w+)", uri)
        if package and package[1] not in _IGNORED_PACKAGES:
            hint = "flatten it first, as libSBML and COPASI can" if package[1] == "comp" else ""
            raise InputError(
                Problem(
                    f"uses the SBML package '{package[1]}', which cannot be imported", hint, file
                )
            )
    if problems or not document.getModel():
        raise InputError(problems or Problem("holds no SBML model", file=file))
    if document.getLevel() == 1 and not document.setLevelAndVersion(2, 4, False):
        raise InputError(Problem("is SBML level 1, and could not be converted", file=file))
    return document


def _checked_xml(raw: bytes, file: str) -> str:
    """Return the text without its XML declaration, after checking that it is safe to parse.

    A document type is refused, so the file cannot define entities.
    """
    named = re.match(rb"<\?xml[^>]*encoding=.(ISO-8859-1|windows-1252)", raw, re.IGNORECASE)
    text = raw.decode("cp1252", errors="replace") if named else decode(raw, file)[0]
    text = re.sub(r"^(\s*)<\?xml.*?\?>", r"\1", text, flags=re.DOTALL)
    parser, depth = expat.ParserCreate(), 0

    def refuse(*_: object) -> None:
        hint = "SBML needs none: remove the <!DOCTYPE ...>"
        raise InputError(
            Problem("declares a document type or entities", hint, file, parser.CurrentLineNumber)
        )

    def step(by: int, *_: object) -> None:
        nonlocal depth
        if (depth := depth + by) > limits.SBML_DEPTH:
            message = f"is nested deeper than the limit of {limits.SBML_DEPTH}"
            raise InputError(Problem(message, file=file, line=parser.CurrentLineNumber))

    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler, parser.EndElementHandler = partial(step, 1), partial(step, -1)
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        message = f"is not XML: {expat.errors.messages[error.code]}"
        raise InputError(
            Problem(message, "give an SBML file, unzipped", file, error.lineno)
        ) from None
    return text


def _check_numbers(text: str, file: str) -> None:
    """Refuse each MathML number that libSBML would silently cut short.

    It stops at the first character that does not fit the number's type, so it reads the integer
    1e3 and the real 1,5 as 1. It also ignores `base`. The text must have passed `_checked_xml`.
    """
    parser, problems = expat.ParserCreate(), list[Problem]()
    attributes: dict[str, str] = {}
    parts: list[str] = []  # These are the texts on either side of <sep/> in the open <cn>.

    def start(tag: str, given: dict[str, str]) -> None:
        nonlocal attributes
        if (name := tag.rpartition(":")[2]) == "cn":
            attributes, parts[:] = given, [""]
        elif name == "sep" and parts:
            parts.append("")

    def characters(data: str) -> None:
        if parts:
            parts[-1] += data

    def end(tag: str) -> None:
        if tag.rpartition(":")[2] != "cn":
            return
        kind, base = attributes.get("type", "real"), attributes.get("base", "10")
        patterns = _NUMBER_PARTS.get(kind, ())
        if base != "10" or not all(map(re.fullmatch, patterns, map(str.strip, parts))):
            shown = shorten(" <sep/> ".join(map(str.strip, parts)))
            message = f"'{shown}' is not a number of type '{shorten(kind)}' in base 10"
            hint = "write it as a decimal, such as <cn> 1.5e3 </cn>"
            problems.append(Problem(message, hint, file, parser.CurrentLineNumber))
        parts.clear()

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = characters
    parser.Parse(text, True)
    if problems:
        raise InputError(problems)


def unsupported(model: Any) -> Iterator[tuple[Any, str]]:
    """Yield each element that cannot be expressed whatever its formula, with its description."""
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            yield rule, "an algebraic rule"
    for constraint in model.getListOfConstraints():
        yield constraint, "a constraint"
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            yield reaction, f"the fast reaction '{reaction.getId()}'"
        if not reaction.isSetKineticLaw():
            yield reaction, f"the reaction '{reaction.getId()}', which has no kinetic law,"


def citation(model: Any) -> list[str]:
    """Return the links that say what the model is and where it is described."""
    import libsbml

    terms = (model.getCVTerm(i) for i in range(model.getNumCVTerms()))
    return [
        term.getResourceURI(i)
        for term in terms
        if term.getModelQualifierType() in (libsbml.BQM_IS, libsbml.BQM_IS_DESCRIBED_BY)
        or term.getBiologicalQualifierType() == libsbml.BQB_IS_DESCRIBED_BY
        for i in range(term.getNumResources())
    ]


def unit_text(model: Any, name: str) -> str:
    """Return a unit such as `day` or `1/(item*day)`, or its SBML name if we cannot spell it."""
    import libsbml

    definition = model.getUnitDefinition(name)
    if definition is None:
        return "" if name in ("dimensionless", "time", "substance", "volume") else name
    sides: tuple[list[str], list[str]] = ([], [])
    for unit in definition.getListOfUnits():
        kind, power = libsbml.UnitKind_toString(unit.getKind()), unit.getExponentAsDouble()
        size = unit.getMultiplier() * 10.0 ** min(unit.getScale(), 300)
        if kind == "second":
            kind = next((x for x, days in _DAYS.items() if abs(size / 86400 / days - 1) < 2e-3), "")
        if not kind or (size != 1 and kind not in _DAYS):
            return definition.getName() or name
        if kind != "dimensionless":
            sides[power < 0].append(kind if abs(power) == 1 else f"{kind}^{abs(power):g}")
    above, below = map("*".join, sides)
    return f"{above or 1}/{f'({below})' if len(sides[1]) > 1 else below}" if below else above


_DAYS = {"second": 1 / 86400, "minute": 1 / 1440, "hour": 1 / 24, "day": 1, "week": 7, "year": 365}
