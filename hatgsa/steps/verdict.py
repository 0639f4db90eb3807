"""The result of one check on a study's results."""

from enum import StrEnum


class Grade(StrEnum):
    """How a check ended. Its value is the cell stored in the column `verdict`."""

    PASS = "pass"
    WARN = "warn"
    SKIP = "not applicable"


PASS, WARN, SKIP = Grade.PASS, Grade.WARN, Grade.SKIP

Verdict = tuple[Grade, str, str]
"""The grade, a sentence with the evidence for it, and a sentence with the remedy."""
