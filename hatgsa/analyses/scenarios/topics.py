"""The topics of the findings on scenarios."""

from enum import StrEnum


class Topic(StrEnum):
    """Each value is the cell stored in the column `topic` of `findings`."""

    TARGET = "target"
    DIFFERENCES = "differences"
    DRIVERS = "drivers of differences"
    SUFFICIENT = "scenarios that suffice"
    DECISION = "decision"
    INFORMATION = "information"
