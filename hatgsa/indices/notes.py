"""Why an estimate is missing or needs care, as data that becomes text only when it is shown.

The estimators put a `Note` in each cell of their `note` columns. Code asks a note for its reasons
with `has`, and `str(note)` gives the sentence that is stored in a table.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto, unique
from itertools import combinations
from string import Formatter


@unique
class Reason(Enum):
    """What a note can say. `_WORDING` has the text of each."""

    ALWAYS_UNDEFINED = auto()
    SOMETIMES_UNDEFINED = auto()
    CONSTANT_OUTPUT = auto()
    WITHIN_ERROR = auto()
    RUNS_DROPPED = auto()
    # Partial rank correlation
    TOO_FEW_RUNS = auto()
    COLLINEAR_PARAMETERS = auto()
    NO_RESIDUAL = auto()
    CONSTANT_PARAMETER = auto()
    FIXED_SUM = auto()
    # Sobol indices
    BLOCKS_DROPPED = auto()
    TOO_FEW_BLOCKS = auto()
    TOO_FEW_FOR_INTERVAL = auto()
    # Shapley effects
    TOO_FEW_DISTINCT_RUNS = auto()
    POOR_SURROGATE = auto()
    # Summaries of a sample
    CONSTANT_SAMPLE = auto()
    UNDEFINED_LEFT_OUT = auto()
    CENSORED = auto()


# A larger sample may remove any of these reasons.
TOO_FEW = (
    Reason.TOO_FEW_RUNS,
    Reason.TOO_FEW_BLOCKS,
    Reason.TOO_FEW_FOR_INTERVAL,
    Reason.TOO_FEW_DISTINCT_RUNS,
)

_WORDING = {
    Reason.ALWAYS_UNDEFINED: "undefined in every run",
    Reason.SOMETIMES_UNDEFINED: "undefined or failed in {undefined:,} of {total:,} runs",
    Reason.CONSTANT_OUTPUT: "constant at {value:.6g}",
    Reason.WITHIN_ERROR: "constant to within the solver's error of {value:.2g}",
    Reason.RUNS_DROPPED: "{undefined:,} of {total:,} runs were undefined and are left out",
    Reason.TOO_FEW_RUNS: "{total} runs are too few for {parameters} parameters",
    Reason.COLLINEAR_PARAMETERS: (
        "some parameters are functions of the others, so none can be told apart"
    ),
    Reason.NO_RESIDUAL: "other parameters fix the output's ranks entirely",
    Reason.CONSTANT_PARAMETER: "the parameter is constant",
    Reason.FIXED_SUM: "it is one of several shares, so it cannot move alone",
    Reason.BLOCKS_DROPPED: (
        "{undefined:,} of {total:,} blocks held an undefined run and are left out"
    ),
    Reason.TOO_FEW_BLOCKS: "too few runs are defined and differ",
    Reason.TOO_FEW_FOR_INTERVAL: "it varies in too few runs for an interval",
    Reason.TOO_FEW_DISTINCT_RUNS: "too few runs differ",
    Reason.POOR_SURROGATE: (
        "withheld, as the fitted surface explains only {value:.0%} of the variance in held-out runs"
    ),
    Reason.CONSTANT_SAMPLE: "constant",
    Reason.UNDEFINED_LEFT_OUT: (
        "undefined or failed in {undefined:,} of {total:,} runs, which are left out"
    ),
    Reason.CENSORED: (
        "censored in {censored:,} of {total:,} runs, which count at their end time, so the mean is "
        "only a bound"
    ),
}
_REMEDIES = {
    Reason.SOMETIMES_UNDEFINED: "set drop_undefined to use the others",
    Reason.TOO_FEW_BLOCKS: "raise sobol.samples",
    Reason.TOO_FEW_FOR_INTERVAL: "raise sobol.samples",
    Reason.TOO_FEW_DISTINCT_RUNS: "raise lhs.samples",
}


@dataclass(frozen=True)
class Note:
    """Some reasons and their details. `Note()` has no reason, is false, and has empty text.

    Attributes:
        reasons: The reasons, in the order in which the text gives them.
        total: The number of runs, or of blocks in a Sobol design.
        undefined: How many of the total are undefined.
        censored: How many of the total are censored.
        parameters: The number of parameters that vary.
        value: The value of a constant output or its error, or the share of variance that a
            surrogate explains.
    """

    reasons: tuple[Reason, ...] = ()
    total: int = 0
    undefined: int = 0
    censored: int = 0
    parameters: int = 0
    value: float = 0.0

    def has(self, *reasons: Reason) -> bool:
        """Return whether the note gives any of these reasons."""
        return any(reason in self.reasons for reason in reasons)

    @property
    def cause(self) -> str:
        """The text without its advice on what to change."""
        return "; ".join(_WORDING[reason].format_map(vars(self)) for reason in self.reasons)

    def __str__(self) -> str:
        remedies = (_REMEDIES[reason] for reason in self.reasons if reason in _REMEDIES)
        return "; ".join([self.cause, *remedies])

    def __bool__(self) -> bool:
        return bool(self.reasons)


def needs_more_runs(notes: Iterable[object]) -> bool:
    """Return whether a `note` column withholds an estimate for lack of runs."""
    return any(isinstance(note, Note) and note.has(*TOO_FEW) for note in notes)


# Only the note of a summary can give several reasons at once, and it gives them in this order.
_SUMMARY_REASONS = (
    Reason.CONSTANT_SAMPLE,
    Reason.WITHIN_ERROR,
    Reason.UNDEFINED_LEFT_OUT,
    Reason.CENSORED,
)


def parse_note(cell: str) -> Note:
    """Turn a whole cell of a stored table back into a note. This is the inverse of `str`.

    The cell is matched against the same templates that wrote it, so the result does not depend on
    their wording. A detail that the text leaves out is 0, and `value` has only the digits shown.

    Raises:
        ValueError: If no note has that text.
    """
    if not cell:
        return Note()
    several = (reasons for size in (2, 3) for reasons in combinations(_SUMMARY_REASONS, size))
    for reasons in (*combinations(Reason, 1), *several):
        remedies = (_REMEDIES[reason] for reason in reasons if reason in _REMEDIES)
        template = "; ".join([*(_WORDING[reason] for reason in reasons), *remedies])
        pattern, fields = "", []
        for literal, field, _, _ in Formatter().parse(template):
            pattern += re.escape(literal)
            if field:
                pattern += r"([-+.,\de]+%?)"
                fields.append(field)
        if match := re.fullmatch(pattern, cell):
            details = dict(zip(fields, match.groups(), strict=True))
            value = details.pop("value", "0")
            counts = {field: int(text.replace(",", "")) for field, text in details.items()}
            scale = 100 if value.endswith("%") else 1
            return Note(reasons, value=float(value.removesuffix("%")) / scale, **counts)
    raise ValueError(f"{cell!r} is not the note of an estimator")
