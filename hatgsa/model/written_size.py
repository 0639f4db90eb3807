"""Estimating how long a stratified model's formulas would be, without writing them out.

Writing out millions of characters takes a minute, so a model that is past the limit is refused on
a Monte Carlo estimate. Each sample picks a random level for every index of a key and of its sums,
and a sum counts as the sampled term times its number of terms. `Indexer.formula` still keeps the
exact count, which decides for a model that is within the estimate's error of the limit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hatgsa import limits
from hatgsa.algebra.expression import NUMPY, names_in, symbol
from hatgsa.algebra.formula import parse_formula
from hatgsa.algebra.levels import without_levels
from hatgsa.algebra.program import Program
from hatgsa.errors import Mistake
from hatgsa.model.indexing import WORD, Bindings, Indexer, items_of, split_clauses, split_offset
from hatgsa.reading.document import Key

# These are empirical choices. The first, small sample clears every ordinary model.
_SAMPLE_SIZES = (64, 2**12, 2**16)
_STANDARD_ERRORS = 5  # A model is refused if its estimate is this far above the limit.

_Samples = Mapping[str, tuple[str, np.ndarray]]
"""Maps each index to its stratum, and to the position of its level in each sample."""

# A condition on parameters is NaN here, but it may be part of one that is false in any case.
_WITH_UNKNOWNS = {
    **NUMPY,
    "select": lambda test, yes, no: np.where(yes == no, yes, NUMPY["select"](test, yes, no)),
}


@dataclass(frozen=True)
class TypedFormula:
    """A formula as it is typed at `key`."""

    key: Key
    text: str


def longest_if_past_limit(
    indexer: Indexer, uses: Mapping[TypedFormula, Sequence[Bindings]]
) -> TypedFormula | None:
    """Return the formula that adds most, if the formulas are clearly past the limit together.

    `uses` holds the bindings of each entry that a formula stands for.
    """
    for size in _SAMPLE_SIZES:
        sampler = _Sampler(indexer, size)
        estimates = {x: sampler.total(x.text, bindings) for x, bindings in uses.items()}
        total = sum(mean for mean, _ in estimates.values())
        margin = _STANDARD_ERRORS * sum(variance for _, variance in estimates.values()) ** 0.5
        if total - margin > limits.EXPANDED_CHARACTERS:
            return max(estimates, key=estimates.__getitem__)
        if total + margin < limits.EXPANDED_CHARACTERS:
            break
    return None


class _Sampler:
    """Samples the length of formulas. It leaves every mistake in them for the `Indexer` to find."""

    def __init__(self, indexer: Indexer, size: int) -> None:
        self.indexer, self.size, self.rng = indexer, size, np.random.default_rng(0)
        self.name_lengths: dict[str, np.ndarray] = {}
        self.numbers: dict[str, np.ndarray] = {}  # An index alone stands for one of these.
        self.number_lengths: dict[str, np.ndarray] = {}
        for stratum, levels in indexer.strata.items():
            numbers = indexer.numbers[stratum]
            self.name_lengths[stratum] = np.array(list(map(len, levels)))
            self.numbers[stratum] = np.array(list(map(float, numbers)))
            self.number_lengths[stratum] = np.array(list(map(len, numbers)))

    def total(self, text: str, uses: Sequence[Bindings]) -> tuple[float, float]:
        """Return the estimated length of the text over all its uses, with its variance."""
        if len(text) > limits.FORMULA_CHARACTERS:
            return 0.0, 0.0  # The parser will refuse it.
        if not WORD.search(text):
            return len(text) * len(uses), 0.0
        chosen = self.rng.integers(len(uses), size=self.size)
        samples = {
            index: (stratum, np.array([bindings[index][1] for bindings in uses])[chosen])
            for index, (stratum, _) in uses[0].items()
        }
        try:
            lengths = len(uses) * self._lengths(text, samples, 0)
        except Mistake:
            return 0.0, 0.0
        return float(lengths.mean()), float(lengths.var() / self.size)

    def _lengths(self, text: str, samples: _Samples, depth: int) -> np.ndarray:
        """Return the length of the text in each sample."""
        lengths, done = np.full(self.size, float(len(text))), 0
        while (word := WORD.search(text, done)) and depth <= limits.FORMULA_DEPTH:
            done = word.end()
            if self.indexer.starts_sum(word):
                clauses, length = split_clauses(text[done:])
                lengths += self._sum_lengths(clauses, samples, depth + 1) - len(word[0]) - length
                done += length
            elif word[2] is not None:
                items = items_of(word[2])
                lengths += len(word[1]) + len(items) + 1 - len(word[0])
                for item in items:
                    lengths += self._level_lengths(item, samples)
            elif members := self.indexer.families.get(word[0]):
                lengths += sum(map(len, members)) / len(members) - len(word[0])
            elif word[0] in samples and word[0] not in self.indexer.plain:
                stratum, places = samples[word[0]]
                lengths += self.number_lengths[stratum][places] - len(word[0])
        return lengths

    def _level_lengths(self, item: str, samples: _Samples) -> np.ndarray | int:
        index, shift = split_offset(item)
        if index not in samples:
            return len(item)
        stratum, places = samples[index]
        return self.name_lengths[stratum].take(places + shift, mode="clip")

    def _sum_lengths(self, clauses: list[str], samples: _Samples, depth: int) -> np.ndarray:
        body, (indices, conditions) = clauses[0].strip(), self.indexer.loops(clauses[1:])
        members = 1
        if not indices:
            indices, members = self._implied_loops(body, samples)
        inner = dict(samples)
        for index, stratum in indices.items():
            levels = len(self.indexer.strata[stratum])
            inner[index] = stratum, self.rng.integers(levels, size=self.size)
        terms = self._lengths(body, inner, depth) + len(" + ")
        if conditions:
            test = " and ".join(f"({condition.strip()})" for condition in conditions)
            holds = self._holds(test, inner)
            undecided = self._lengths(f"ifelse({test}, , 0)", inner, depth)
            terms = (terms + undecided * np.isnan(holds)) * (holds != 0)
        # No sum is written out past the limit on one formula, which also keeps this finite.
        count = min(self.indexer.count(indices) * members, limits.FORMULA_CHARACTERS)
        return count * terms + len("()") - len(" + ")

    def _implied_loops(self, body: str, samples: _Samples) -> tuple[dict[str, str], int]:
        """Return the strata that a sum without `for` runs over, and the size of its family."""
        indices, members, done = dict[str, str](), 1, 0
        while word := WORD.search(body, done):
            done = word.end()
            if self.indexer.starts_sum(word):
                clauses, length = split_clauses(body[done:])
                done += length if len(clauses) == 1 else 0  # It runs over its own strata.
            elif word[2] is not None:
                names = (split_offset(item)[0] for item in items_of(word[2]))
                indices |= {x: x for x in names if x in self.indexer.strata and x not in samples}
            elif word[0] in self.indexer.families:
                members = len(self.indexer.families[word[0]])
        return indices, members

    def _holds(self, test: str, samples: _Samples) -> np.ndarray:
        """Return 1 or 0 for each sample, or NaN where the test depends on more than the indices."""
        strata = {index: stratum for index, (stratum, _) in samples.items()}
        text = without_levels(self.indexer.with_compared_levels(test, strata))
        formula = parse_formula(text, symbol, {*samples, *self.indexer.plain})
        values: dict[str, Any] = dict.fromkeys(names_in(formula), np.float64(np.nan))
        values |= {x: self.numbers[stratum][places] for x, (stratum, places) in samples.items()}
        with np.errstate(all="ignore"):
            return np.asarray(Program([formula])(values, _WITH_UNKNOWNS)[0])
