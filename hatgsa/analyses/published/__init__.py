"""Is the paper right? What it prints, against what its equations give."""

from hatgsa.analyses.contract import DOUBT, Analysis

ANALYSIS = Analysis(__name__, concludes=("published",), answers=DOUBT)
