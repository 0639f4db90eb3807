"""Formulas: their parser, their graph, derivatives, and systems of rates."""
