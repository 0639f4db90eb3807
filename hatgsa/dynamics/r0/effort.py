"""How much work a reproduction number is worth."""

from enum import Enum, auto


class Effort(Enum):
    """The accuracy that a caller needs. It matters chiefly under periodic rates."""

    QUICK = auto()  # Give up early on a difficult run, as suits a scan of extreme values.
    USUAL = auto()  # About seven digits, for the runs of an ensemble.
    EXACT = auto()  # About ten digits, for the baseline and for finite differences.
