"""The supplement of a paper and its parts, as the text of LaTeX files."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from hatgsa.analyses.methods.adjoints import control_blocks
from hatgsa.analyses.methods.equations import equation_blocks
from hatgsa.analyses.methods.notation import value_tex
from hatgsa.analyses.methods.prose import methods_paragraphs
from hatgsa.analyses.methods.references import bibliography, bibtex
from hatgsa.analyses.methods.reproduction import reproduction_blocks
from hatgsa.model.model import Model
from hatgsa.model.symbols import symbols_of
from hatgsa.report.blocks import Part, Table
from hatgsa.report.latex import to_latex
from hatgsa.report.latex_document import TEXT_WIDTH, document, fragment
from hatgsa.report.mathematics import Citation, Math, Paragraph
from hatgsa.report.page import without_empty_columns
from hatgsa.report.paper_files import SIGNATURE
from hatgsa.report.phrases import number
from hatgsa.steps.views import View
from hatgsa.tables import Tables


def model_parts(model: Model, tables: Tables, horizon: float | None = None) -> dict[str, Part]:
    """Return the mathematics by the name of its file. Optimal control needs a `horizon`."""
    parts = {
        "equations.tex": _part("Equations", lambda: equation_blocks(model)),
        "r0.tex": _part(
            "The basic reproduction number", lambda: reproduction_blocks(model, tables)
        ),
    }
    if horizon is not None:
        parts["adjoints.tex"] = _part(
            "Optimality conditions", lambda: control_blocks(model, horizon)
        )
    return parts


def study_parts(view: View) -> dict[str, Part]:
    control = getattr(view.spec, "control", None)
    parts = model_parts(view.model, view.tables, control.horizon if control else None)
    return parts | {"methods.tex": Part("Methods", methods_paragraphs(view))}


def _part(title: str, blocks: Callable[[], list[Any]]) -> Part:
    try:
        return Part(title, blocks())
    except RecursionError:  # A chain of hundreds of divisions is valid, and must not stop a study.
        return Part(title, ["A formula is nested too deeply to typeset; see the model file."])


def cited(blocks: Iterable[Any]) -> Iterator[str]:
    """Yield the key of each reference that the blocks cite."""
    for block in blocks:
        if isinstance(block, Part):
            yield from cited(block.blocks)
        elif isinstance(block, Paragraph):
            yield from (key for x in block.parts if isinstance(x, Citation) for key in x.labels)


def paper(view: View, study: str) -> dict[str, str]:
    """Return the text of each file of the folder `paper`, by its name."""
    parts = study_parts(view)
    texts = {name: fragment(part.blocks) for name, part in parts.items()}
    table = _parameter_table(view.model)
    texts["parameters.tex"] = to_latex(study, "symbols", [table], TEXT_WIDTH)
    titles = {"equations.tex": "Equations", "parameters.tex": "Parameters"}
    if not table.rows:
        del titles["parameters.tex"]
    titles |= {name: part.title for name, part in parts.items()}
    if not view.model.infected:
        del titles["r0.tex"]
    keys = list(cited(parts.values()))
    sections = [(title, texts[name]) for name, title in titles.items()]
    texts["supplement.tex"] = document(view.model.spec.title or study, sections, bibliography(keys))
    texts["parameters.tex"] = to_latex(study, "symbols", [table])  # This fits a narrower page too.
    texts["references.bib"] = bibtex(keys)
    return {name: f"{SIGNATURE}\n{text}" for name, text in texts.items()}


def _parameter_table(model: Model) -> Table:
    symbols, rows = symbols_of(model.spec), []
    for name, parameter in model.parameters.items():
        entry, distribution = model.spec.parameters[name], "Fixed"
        if parameter.distribution:
            arguments = ", ".join(f"{key} {_plain(x)}" for key, x in parameter.arguments.items())
            distribution = parameter.distribution.capitalize().replace("Pert", "PERT")
            distribution += f" ({arguments})" if arguments else ""
            distribution += f", {_plain(parameter.low)} to {_plain(parameter.high)}"
        symbol, value = Math(symbols.of(name)), Math(value_tex(parameter.value, 5))
        texts = (entry.unit or "", distribution, entry.source or "")
        rows.append((symbol, entry.description or "", value, *texts))
    headers = ("Symbol", "Description", "Baseline", "Unit", "Distribution", "Source")
    caption = "The parameters, with their baseline values and the distributions that were sampled."
    return without_empty_columns(Table(caption, "parameters", headers, "npllpp", rows))


def _plain(value: float) -> str:
    """Write a number as text, with a power of ten in place of the notation 1e-3."""
    raised = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    text = number(value, 4).replace("inf", "∞").replace(",", "")
    return re.sub("e(.*)", lambda power: f"×10{power[1].translate(raised)}", text)
