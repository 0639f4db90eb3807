"""Checks on a model that need it to be solved, and the audit of results against SciPy."""
