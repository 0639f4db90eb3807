"""Is the paper right? What it prints, against what its equations give."""

from hatgsa.steps.contract import DOUBT, Analysis

ANALYSIS = Analysis(__name__, concludes=("published",), answers=DOUBT)
