"""The formulas on the arrows of the flow diagram, as TeX."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from hatgsa import limits
from hatgsa.algebra.levels import stem
from hatgsa.algebra.syntax import Node, parse_syntax
from hatgsa.algebra.text import ELLIPSIS
from hatgsa.errors import Mistake
from hatgsa.model.arrows import ARROW, Flow
from hatgsa.model.indexed import Index, IndexedFormulas, PartialFamily
from hatgsa.model.typeset import Typesetter

_MOST_RATES = 4  # An arrow with more formulas than this shows none. It is an empirical choice.

_Move = tuple[tuple[str, ...], str]
"""The two ends of one flow, and its formula."""


def rates_by_arrow(
    indexed: IndexedFormulas, flows: list[Flow], section: str
) -> dict[tuple[str, ...], list[str]]:
    """Typeset the flows of a `section` of the model, by the stems of their two ends.

    A formula that holds at every level for which it was typed is given once, with an index.
    """
    typesetter = Typesetter(indexed.spec, inline=True)
    remaining = Counter[_Move](((x.source or "", x.target or ""), x.text) for x in flows)
    formulas = defaultdict[tuple[str, ...], list[Node | str]](list)
    candidates = [*_typed_formulas(indexed, section), *_common_formulas(indexed, remaining)]
    for formula, moves in candidates:
        if moves and moves <= remaining:  # Otherwise it is overridden, or has been taken already.
            remaining -= moves
            formulas[tuple(map(stem, next(iter(moves))[0]))].append(formula)
    for ends, text in remaining.elements():
        formulas[tuple(map(stem, ends))].append(text)
    return {
        ends: [typesetter.tex(x if isinstance(x, Node) else typesetter.parse(x)) for x in terms]
        if len(terms) <= _MOST_RATES and not any(_is_cut_short(x) for x in terms)
        else []
        for ends, terms in formulas.items()
    }


def _is_cut_short(formula: Node | str) -> bool:
    """Tell whether a flow that was read from equations was too long to be written out."""
    return isinstance(formula, str) and ELLIPSIS in formula


def _typed_formulas(
    indexed: IndexedFormulas, section: str
) -> Iterator[tuple[Node, Counter[_Move]]]:
    """Yield each formula that was typed for strata, with the flows that it stands for."""
    typed, indexer = indexed.spec.unexpanded.get(section, {}), indexed.indexer
    indexer.characters_left = limits.EXPANDED_CHARACTERS
    for key, text in ((key, text) for key, texts in typed.items() for text in texts):
        with suppress(Mistake, PartialFamily):  # Such a formula is printed level by level.
            strata, bound = indexer.indices(key, pairs=False), dict[str, Index]()
            for name, stratum in strata.items():
                bound[name] = indexed.new_index(stratum, list(bound.values()))
            moves = Counter[_Move](
                (tuple(x.strip() for x in re.split(ARROW, arrow)), indexer.formula(text, levels))
                for arrow, levels in indexer.keys(key, strata)
            )
            yield indexed.formula(text, bound, list(bound.values())), moves


def _common_formulas(
    indexed: IndexedFormulas, flows: Counter[_Move]
) -> Iterator[tuple[Node, Counter[_Move]]]:
    """Yield each formula that every level of a compartment has in terms of that level alone.

    This finds flows such as gamma * I[age] that were read from equations, and so were never typed.
    """
    alike = defaultdict[tuple[_Move, str], dict[str, _Move]](dict)
    for ends, text in flows:
        name = ends[0] or ends[1]
        levels, whole = name.removeprefix(stem(name)), " ".join((*ends, text))
        if levels and "[" not in whole.replace(levels, "") and not _is_cut_short(text):
            pattern = tuple(x.replace(levels, "[]") for x in ends), text.replace(levels, "[]")
            alike[pattern, stem(name)][name] = ends, text
    for (_, family), moves in alike.items():
        if len(moves) == len(indexed.indexer.families[family]):
            with suppress(PartialFamily):
                subscripts = tuple(map(indexed.subscript, indexed.indices_of(family)))
                formula = parse_syntax(next(iter(moves.values()))[1], indexed.declared)
                yield _with_subscripts(formula, subscripts), Counter(moves.values())


def _with_subscripts(node: Node, subscripts: tuple[Node, ...]) -> Node:
    if node.op == "name":
        return replace(node, args=subscripts) if node.args else node
    return replace(node, args=tuple(_with_subscripts(arg, subscripts) for arg in node.args))
