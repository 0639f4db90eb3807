"""SciPy's LSODA on one run at a time, as the fallback and as the independent check."""
