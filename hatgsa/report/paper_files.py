"""The names of the files in a study's folder `paper`."""

_PARTS = ("equations.tex", "parameters.tex", "r0.tex", "methods.tex", "references.bib")
IN_EVERY_STUDY = ("supplement.tex", *_PARTS)
PAPER_FILES = (*IN_EVERY_STUDY, "adjoints.tex")
SIGNATURE = "% Written by hatgsa."  # Each file starts with this, which tells it from a user's own.
