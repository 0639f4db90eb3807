"""The events whose frequencies the table `outcomes` gives."""

from enum import StrEnum


class Outcome(StrEnum):
    """An event that a sampled run may show. Its value is the cell stored in the column `event`."""

    R0_ABOVE_1 = "R0 > 1"
    # These six are the statuses of a run.
    ENDEMIC = "endemic"
    DISEASE_FREE = "disease_free"
    CYCLE = "cycle"
    FAILED = "failed"
    STEADY = "steady"
    NOT_RUN = "not_run"

    PERSISTS = "persists"
    PERSISTS_BELOW_1 = "persists with R0 < 1"
    BURNS_OUT = "dies out with R0 > 1"
    POPULATION_DIES_OUT = "a population dies out"
    BURNS_OUT_WITH_POPULATION = "dies out with R0 > 1, and so does a population"
    R_START_ABOVE_1 = "R_start > 1"
    NO_OUTBREAK = "no outbreak with R0 > 1"
    R0_AT_START = "R0 at the start"
    UNBOUNDED_GROWTH = "grows for ever"
    SHARE_FADES = "share fades with R0 > 1"
    STARTS_UNINFECTED = "starts without infection"
    AVERAGED_R0_ABOVE_1 = "averaged R0 > 1"
    AVERAGING_MISLEADS = "averaging misleads"


def condition_event(output: str) -> str:
    """Return the cell in the column `event` for an output that is a condition."""
    return f"{output} holds"
