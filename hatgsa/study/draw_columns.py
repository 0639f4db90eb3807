"""Matching the columns of a file of draws to parameters, however their levels are spelled."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import permutations

from hatgsa.algebra.levels import families
from hatgsa.algebra.names import WORD_CHARACTERS, normal_form, respelt, spellings_of
from hatgsa.errors import Mistake
from hatgsa.model.spellings import parameter_name

Levels = tuple[str, ...]
Matches = list[tuple[str, Levels]]  # Each match is a column and the levels that it stands for.

_LETTERS = re.compile(rf"(?:(?!_)[{WORD_CHARACTERS}])+")  # These include digits and marks.


def match_columns(
    columns: Iterable[str], parameters: Sequence[str], other_names: Collection[str] = ()
) -> dict[str, list[str]]:
    """Return the columns that match each parameter.

    A column gives a level by its name or its position. Positions count from 1, or from 0 if any
    column uses a 0. A column such as beta_1 is not a level if the model has that name for something
    else, whether among its parameters or its `other_names`.
    """
    declared, matches = {*parameters, *other_names}, dict[str, list[str]]()
    spellings, headings = spellings_of(declared), dict[str, list[str]]()
    for heading in columns:  # A file may encode the model's accented names in another way.
        headings.setdefault(respelt(heading, spellings), []).append(heading)
    written: dict[str, Matches] = {}
    for column in (columns := list(headings)):
        name, indices = _split_name(column)
        written.setdefault(parameter_name(name, parameters), []).append((column, indices))
    for name, members in families(parameters).items():
        family = {_split_name(member)[1]: member for member in members}
        levels = list(family)
        indexed = written.get(name, [])
        rewritten = _is_rewritten(indexed, levels)
        matched = [] if rewritten else _match_indices(name, indexed, levels)
        if levels != [()]:
            taken = declared | {column for column, _ in matched}
            rest = [x for x in columns if _has_stem(x, name) and x not in taken]
            matched += _match_spelling(name, rest, levels, _as_r_writes)
            if not matched or (rewritten and len(matched) < len(indexed)):
                matched = _match_loosely(name, rest, levels, declared)
        for column, indices in matched:
            matches.setdefault(family[indices], []).extend(headings[column])
    return matches


def _split_name(column: str) -> tuple[str, Levels]:
    """Return a column's name and indices. beta.1.2, beta[1, 2] and R's beta.1.2. give the same."""
    match = re.fullmatch(r"([^.\[]+)(?:\[(.*)\]|\.(.*?)\.?)", column)
    if not match:
        return column, ()
    indices = match[2].split(",") if match[2] else (match[3] or "").split(".")
    return match[1], tuple(index.strip() for index in indices)


def _has_stem(column: str, name: str) -> bool:
    return column.startswith(name) and not _LETTERS.match(column, len(name))


def _is_position(index: str) -> bool:
    return index.isascii() and index.isdigit()


def _is_rewritten(written: Matches, levels: list[Levels]) -> bool:
    """Tell whether dots stand for signs in names. Beside beta.0.4, beta.5 is not a position."""
    split = [indices for _, indices in written if len(indices) > len(levels[0])]
    names = {_words(",".join(indices)) for indices in levels} if split and levels != [()] else ()
    return bool(names) and all(_words(",".join(indices)) in names for _, indices in written)


def _match_indices(name: str, written: Matches, levels: list[Levels]) -> Matches:
    """Match the columns that have one index for each stratum, which is a name or a position."""
    written = [(column, indices) for column, indices in written if len(indices) == len(levels[0])]
    axes = []
    for axis in range(len(levels[0])):
        labels = list(dict.fromkeys(x[axis] for x in levels))
        used = {indices[axis] for _, indices in written}
        if used <= set(labels) or not all(map(_is_position, used)):
            axes.append({index: index for index in used})
            continue
        first = 0 if "0" in used else 1
        if max(map(int, used)) - first >= len(labels):
            raise Mistake(f"has more levels of '{name}' than the model's {len(labels)}")
        axes.append({index: labels[int(index) - first] for index in used})
    named = [
        (column, tuple(labels[index] for labels, index in zip(axes, indices, strict=True)))
        for column, indices in written
    ]
    known = set(levels)
    return [(column, indices) for column, indices in named if indices in known]


def _as_r_writes(text: str) -> str:
    """Return the text as R's make.names rewrites it, so that [5+] becomes .5.."""
    return re.sub(r"[^\w.]", ".", text)


def _words(text: str) -> Levels:
    """Return the runs of letters and digits, which survive any tool's rewriting of a name."""
    return tuple(_LETTERS.findall(normal_form(text).casefold()))


def _match_spelling(
    name: str,
    columns: list[str],
    levels: list[Levels],
    spell: Callable[[str], object],
    any_order: bool = False,
) -> Matches:
    """Match the columns that equal a parameter's name once `spell` has rewritten both."""
    spellings: dict[object, set[Levels]] = {}
    for indices in levels if columns else ():
        for order in permutations(indices) if any_order else [indices]:
            for comma in (",", ", "):
                spellings.setdefault(spell(f"[{comma.join(order)}]"), set()).add(indices)
    matched = []
    for column in columns:
        meanings = sorted(spellings.get(spell(column.removeprefix(name)), ()))
        if len(meanings) > 1:
            first, second = (f"{name}[{','.join(indices)}]" for indices in meanings[:2])
            raise Mistake(
                f"has a column '{column}', which could be {first} or {second}",
                "head it with the parameter's own name",
            )
        matched += [(column, indices) for indices in meanings]
    return matched


def _match_loosely(
    name: str, columns: list[str], levels: list[Levels], declared: Collection[str]
) -> Matches:
    """Match columns such as beta_0_4, beta_child, beta_1 and beta__0, or with strata reordered."""
    numbered = [
        (column, indices)
        for column in columns
        if len(indices := _words(column.removeprefix(name))) == len(levels[0])
        and all(map(_is_position, indices))
    ]
    matched = _match_spelling(name, columns, levels, _words) or _match_spelling(
        name, columns, levels, _words, any_order=True
    )
    if {column for column, _ in numbered} <= {column for column, _ in matched}:
        return matched
    # Where the model has a beta_1 of its own, a column beta_2 is no more a level than that is.
    if any(re.fullmatch(rf"{re.escape(name)}(_+[0-9]+)+", other) for other in declared):
        return []
    try:
        return _match_indices(name, numbered, levels)
    except Mistake:
        return []  # There are more of them than levels, so they are something else.
