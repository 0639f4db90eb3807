"""Designs on the unit cube, and the distributions that turn them into parameter values."""
