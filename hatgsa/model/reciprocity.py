"""A warning for a contact matrix that seems to be transposed.

If M[i, j] is the number of contacts that one member of group i has with group j, then N[i]·M[i, j]
counts the same contacts as N[j]·M[j, i]. This is reciprocity. Surveys only come close to it, so the
warning is given only if the transpose is reciprocal and the matrix, as the model uses it, is not.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from hatgsa.algebra.expression import names_in, total
from hatgsa.algebra.levels import families, stem
from hatgsa.algebra.program import Program
from hatgsa.model.model import Model

# These limits on the share of contacts that are not reciprocated are empirical. With two groups
# there is only one pair, which can agree by chance, so the limit is tighter.
_RECIPROCAL, _RECIPROCAL_FOR_TWO = 0.15, 0.05
_NOTICEABLE, _TIMES_WORSE = 0.05, 2.5
_SAME_SIZES = 0.05  # A parameter this close to proportional to the sizes is taken to hold them.
_ROUNDING = 1e-9  # A smaller relative difference is put down to rounding.


def check_reciprocity(model: Model) -> None:
    """Warn of each square matrix in the new infections that is reciprocal only if transposed."""
    used = names_in(*model.new_infections.values()) if model.spec.strata else set()
    baseline = model.baseline
    for name, members in families(model.parameters).items():
        for levels in dict.fromkeys(tuple(x) for x in model.spec.strata.values()):
            if len(members) != len(levels) ** 2 or len(levels) < 2 or used.isdisjoint(members):
                continue
            entries = [[f"{name}[{i},{j}]" for j in levels] for i in levels]
            if {x for row in entries for x in row} == set(members):
                matrix = np.array([[baseline[x] for x in row] for row in entries])
                _check_matrix(model, entries, matrix, levels)


def _check_matrix(
    model: Model, entries: list[list[str]], matrix: np.ndarray, levels: Sequence[str]
) -> None:
    start = model.start
    groups = _lists_over(model.compartments, levels)
    sizes = np.array([sum(start[group[k]] for group in groups) for k in range(len(levels))])
    if sizes.min() <= 0 or matrix.min() < 0:
        return
    by_row, by_column = (_unreciprocated(sizes[:, None] * x) for x in (matrix, matrix.T))
    better, worse = sorted((by_row, by_column))
    if better > (_RECIPROCAL if len(levels) > 2 else _RECIPROCAL_FOR_TWO):
        return
    if worse < max(_NOTICEABLE, _TIMES_WORSE * better):
        return
    if _orientation(model, entries, levels, sizes) == np.sign(by_row - by_column):
        message = (
            f"may be transposed: with the initial sizes of the groups, {worse:.0%} of its contacts "
            f"are not reciprocal as the model uses it, but {better:.0%} for its transpose"
        )
        side = "row" if by_row > by_column else "column"
        hint = (
            f"each {side} should hold the contacts that one member of its group has; "
            f"transpose {stem(entries[0][0])}, or swap its two indices in the formulas"
        )
        warning = model.document.locate(("parameters", entries[0][0]), message, hint)
        warning = replace(warning, key=f"parameters.{stem(entries[0][0])}")
        if warning not in model.document.warnings:
            model.document.warnings.append(warning)


def _unreciprocated(contacts: np.ndarray) -> float:
    """Return the share of the contacts between groups that the other group does not report."""
    between = contacts.sum() - np.trace(contacts)
    return float(np.abs(contacts - contacts.T).sum() / (2 * between)) if between > 0 else 0.0


def _lists_over(names: Iterable[str], levels: Sequence[str]) -> list[list[str]]:
    """Return each set of names that differ only in one index, which runs over these levels."""
    lists = []
    for members in families(name for name in names if "[" in name).values():
        indices = {name: name[:-1].partition("[")[2].split(",") for name in members}
        for place in range(min(map(len, indices.values()))):
            if {x[place] for x in indices.values()} == set(levels):
                by_rest = defaultdict[tuple[str, ...], dict[str, str]](dict)
                for name, x in indices.items():
                    by_rest[*x[:place], *x[place + 1 :]][x[place]] = name
                complete = (x for x in by_rest.values() if len(x) == len(levels))
                lists += [[x[level] for level in levels] for x in complete]
                break
    return lists


def _orientation(
    model: Model, entries: list[list[str]], levels: Sequence[str], sizes: np.ndarray
) -> int:
    """Return 1 if the model takes a row as one member's contacts, -1 for a column, or else 0.

    The groups are made alike in all but size. One more contact for each member of the largest group
    with the smallest then adds more infections than the reverse.
    """
    values = dict(model.before) | dict.fromkeys(model.compartments, np.float64(sizes.mean()))
    lists = _lists_over(model.compartments, levels)
    values |= {
        x: size / len(lists) for names in lists for x, size in zip(names, sizes, strict=True)
    }
    with np.errstate(all="ignore"):
        holding_sizes = {
            name
            for names in _lists_over(model.parameters, levels)
            if np.ptp(ratios := [values[x] for x in names] / sizes) <= _SAME_SIZES * np.mean(ratios)
            for name in names
        }
    for members in families(x for x in model.parameters if x not in holding_sizes).values():
        values |= dict.fromkeys(members, np.mean([values[x] for x in members]))
    values |= {name: np.float64(1) for row in entries for name in row}
    large, small = int(sizes.argmax()), int(sizes.argmin())
    values |= {entries[large][small]: np.array([2.0, 1]), entries[small][large]: np.array([1.0, 2])}
    forward, reverse = Program([total(model.new_infections.values())]).array(values, 2)[0]
    return int(np.sign(forward - reverse)) if abs(forward - reverse) > _ROUNDING * forward else 0
