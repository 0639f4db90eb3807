"""The basic reproduction number, for constant and for periodic rates.

`solver.R0Solver` is the way in. It finds the disease-free state, and then chooses the method.

| File | Job |
|---|---|
| disease_free | The state to which the model settles without infection |
| next_generation | F, V and the spectral radius of F·V⁻¹, for constant rates |
| floquet | The linearised infection under periodic rates, split into components of transmission |
| monodromy | One such component's growth over a period, and the search for its R0 |
| variational | Exact derivatives of the periodic R0 |
| averaged | R0 of the rates averaged over the period, for comparison |
| effort | How accurate the caller needs all this to be |
"""
