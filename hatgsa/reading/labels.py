"""Matching the labels in a file to the levels of a stratum."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from hatgsa.algebra.formula import tidy
from hatgsa.algebra.names import normal_form
from hatgsa.errors import Mistake, shorten
from hatgsa.reading.bands import Band, bands_of, is_band, is_plain_number
from hatgsa.reading.cells import is_date, refuse_failed_formula
from hatgsa.reading.grid import Cell, CellMistake, mistakes_at

# A last band that ends at this age or later, such as [65,120), is taken to have no end. The age is
# an empirical choice.
_OLDEST = 100


def label_key(label: str) -> str:
    """Return a key that ignores letter case, spaces, underscores and how accents are encoded."""
    return re.sub(r"[\s_]+", "", normal_form(tidy(label))).casefold()


def _key_from_r(label: str) -> str:
    """Return a key that also ignores how R rewrites names, as X0.4 for 0-4."""
    return re.sub(r"\W", ".", label_key(label)).removeprefix("x")


def only_count(labels: Sequence[Cell]) -> bool:
    """Return whether the labels count from 0 or 1, as in 0, 1, 2 or V1, V2, V3 or [1,], [2,]."""
    pattern = r"(?:V|X|x|Var|Column|X\.|\[,?)?(\d+(?:[.,]0+)?(?:e\+0\d)?)(?:,?\])?"
    counts = [re.fullmatch(pattern, cell.text[:100]) for cell in labels]
    numbers = [float(count[1].replace(",", ".")) if count else None for count in counts]
    return any(numbers == list(range(first, first + len(labels))) for first in (0, 1))


def is_counted(levels: Sequence[str]) -> bool:
    return list(levels) == [str(i + 1) for i in range(len(levels))]


def order_of(labels: Sequence[Cell], levels: Sequence[str]) -> list[int] | None:
    """Return the position of each level among the labels, or None if the labels only count."""
    texts = [cell.text for cell in labels]
    if len(labels) != len(levels):
        raise _mismatch(labels, levels)
    for key in (str, label_key, _key_from_r):
        places = {key(text): i for i, text in enumerate(texts)}
        if len(places) == len(labels) and places.keys() == set(map(key, levels)):
            return [places[key(level)] for level in levels]
    bands, wanted = bands_of(texts), bands_of(levels)
    if bands and wanted:
        starts = {band.low: i for i, band in enumerate(bands)}
        if len(starts) == len(levels) and starts.keys() == {band.low for band in wanted}:
            order = [starts[band.low] for band in wanted]
            for i, level, band in zip(order, levels, wanted, strict=True):
                has_ends = not is_plain_number(texts[i]) and not is_plain_number(level)
                if has_ends and min(bands[i].high, _OLDEST) != min(band.high, _OLDEST):
                    hint = "if they are meant to be the same, rename one of them"
                    raise CellMistake(labels[i], f"does not end where the level {level} does", hint)
            return order
    if only_count(labels):
        return None
    # A column of plain numbers that does not start at 0 is more likely to hold values than ages.
    if (
        bands
        and is_counted(levels)
        and (min(bands).low == 0 or not all(map(is_plain_number, texts)))
    ):
        for cell, (before, band) in zip(labels[1:], pairwise(bands), strict=True):
            if band.low <= before.low:
                hint = "sort the labels, or name the levels under `strata`"
                raise CellMistake(cell, "is not in the ascending order of counted levels", hint)
        return list(range(len(levels)))
    raise _mismatch(labels, levels)


def _mismatch(labels: Sequence[Cell], levels: Sequence[str]) -> Mistake:
    """Return the reason why the labels are not those of the levels."""
    hint = f"label them {shorten(', '.join(levels), 120)}"
    known, seen = set(map(label_key, levels)), set[str]()
    for cell in labels:
        with mistakes_at(cell):
            refuse_failed_formula(cell)
        if is_date(cell) and not is_band(cell.text):
            advice = "a spreadsheet turns 5-9 into a date; type it again as '5-9"
            return CellMistake(cell, "is a date, not a label", advice)
        if label_key(cell.text) in seen:
            return CellMistake(cell, "is there twice", hint)
        seen |= {label_key(cell.text)} if cell.text else set()
    if all(is_band(cell.text) for cell in labels) and not seen < known:
        if len(labels) != len(levels):
            span = f"from '{shorten(labels[0].text)}' to '{shorten(labels[-1].text)}'"
            message = f"has {len(labels)} labels, {span}, for {len(levels)} levels"
            return Mistake(message, "only a list of counts is summed into wider bands")
        if not bands_of(levels):
            hint += "; or name the levels as bands such as 0-14, or count them"
    # Among bands, a label that is not one is the likelier mistake.
    for cell in sorted(labels, key=lambda cell: is_band(cell.text)):
        if label_key(cell.text) not in known:
            return CellMistake(
                cell, "is not one of the levels" if cell.text else "has no label", hint
            )
    missing = next(level for level in levels if label_key(level) not in seen)
    return Mistake(f"has nothing for the level '{missing}'")


def groups_of(labels: Sequence[Cell], levels: Sequence[str]) -> list[list[int]]:
    """Return the positions of the labels that make up each level, such as 0, 1 and 2 for 0-2."""
    bands, wanted = bands_of([cell.text for cell in labels]), bands_of(levels)
    if len(labels) <= len(levels) or not bands or not wanted or all(map(is_plain_number, levels)):
        return [[i] for i in order_of(labels, levels) or range(len(levels))]
    ascending = sorted(range(len(labels)), key=bands.__getitem__)
    _check_adjacent([labels[i] for i in ascending], sorted(bands))
    groups: list[list[int]] = [[] for _ in levels]
    for i in ascending:
        low, high = bands[i]
        homes = [k for k, x in enumerate(wanted) if x.low <= low and high <= x.high]
        if len(homes) != 1:
            hint = f"it must lie within one of {shorten(', '.join(levels), 120)}"
            raise CellMistake(labels[i], "cannot be added to just one level", hint)
        groups[homes[0]].append(i)
    for level, band, group in zip(levels, wanted, groups, strict=True):
        starts = bool(group) and bands[group[0]].low == band.low
        if not starts or band.high not in (bands[group[-1]].high, math.inf):
            raise Mistake(f"has labels that do not cover the whole of the level '{level}'")
    return groups


def _check_adjacent(labels: Sequence[Cell], bands: Sequence[Band]) -> None:
    """Raise CellMistake if ascending bands overlap or leave a gap.

    Plain numbers must be evenly spaced, except that a life table starts with 0, 1 and 5.
    """
    first = 2 if bands[:2] == [Band(0, 1), Band(1, 5)] else 0
    widths = {
        cell: band.high - band.low
        for cell, band in zip(labels[first:], bands[first:], strict=True)
        if is_plain_number(cell.text)
    }
    step = min(widths.values(), default=0)
    for (before, lower), (cell, upper) in pairwise(zip(labels, bands, strict=True)):
        if upper.low < lower.high:
            raise CellMistake(cell, f"overlaps '{before.text}' in cell {before.name}")
        if upper.low > lower.high or not math.isclose(widths.get(before, step), step):
            hint = "add the missing row, or give both ends of each band, as in 5-14"
            raise CellMistake(cell, f"leaves a gap after '{before.text}'", hint)
