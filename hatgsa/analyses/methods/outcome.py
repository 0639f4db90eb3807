"""How the search for a formula for R0 ended."""

from enum import StrEnum


class Outcome(StrEnum):
    """The `status` in the table `derivation`. The values are stored, so they must not change."""

    DERIVED = "derived"
    TOO_LONG = "too_long"  # SymPy found a formula, but it is too long to be worth printing.
    NOT_FOUND = "not_found"  # The matrix, or a function in the rates, has no form that we solve.
    NOT_ATTEMPTED = "not_attempted"  # The model has no R0, depends on time, or is too large.
    OUT_OF_TIME = "out_of_time"
    FAILED = "failed"  # The table's `reason` gives the cause.


class Basis(StrEnum):
    """What the formulas in the table `r0_formulas` are written in. The values are stored."""

    PARAMETERS = "parameters"
    COMPARTMENTS = "compartments"  # A compartment in these stands for its disease-free size.
