"""Stage 2: R0, long runs, cycles, trajectories and ensembles, with SciPy as the reference."""
