"""Stage 2: R0, long-run states and trajectories, for many sets of parameters at once.

Start at `engine.Engine.evaluate`. docs/development.md defines the terms that are used throughout,
such as regime, stop, tally and trough group. Runs are on the last axis of an array unless its
docstring says otherwise. Each part imports only from those above it:

| Part | Job |
|---|---|
| integrate/ | Batches of runs in the compiled kernels, between switches and pulses |
| reference/ | SciPy's LSODA, as the last resort and the independent check |
| longrun/ | Equilibria and cycles |
| r0/ | The disease-free state and reproduction numbers |
| transient, trajectories, readout, remarks, negative_flows, engine | A whole model's results |
| baseline, censoring, elasticity, sensitivities | What is derived from those |
| checks/ | Checks of a model that need its solution, and the audit against SciPy |
"""
