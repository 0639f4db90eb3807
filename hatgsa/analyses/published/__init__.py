"""Is the paper right? What it prints, against what its equations give."""

from hatgsa.steps.contract import Analysis, Question

ANALYSIS = Analysis(__name__, concludes=("published",), answers=Question.DOUBTS)
