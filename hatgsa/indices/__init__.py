"""Estimators of sensitivity indices on plain arrays, with one method in each file.

Several take `ess_fraction`, the effective sample size divided by the number of runs. It is 1 for
independent runs and smaller for the rows of a Markov chain, and it widens the intervals.
"""
