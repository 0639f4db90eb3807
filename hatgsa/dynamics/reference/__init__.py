"""SciPy's LSODA on one run at a time, as the last resort and as the independent check.

It shares the rates and the times of the stops with the compiled engine, but not its Jacobian, its
steps or its Newton iteration. `autonomous` is for constant rates, and `piecewise` for timed models.
"""
