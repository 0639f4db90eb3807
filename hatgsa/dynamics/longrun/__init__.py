"""The long-run state: the equilibrium or cycle that a run reaches from its initial values.

`solver.LongRunSolver` is the way in. It hands each run to one of two solvers, and solves it again
in a reduced form if something in it grows or shrinks for ever.

| File | Job |
|---|---|
| options, result | What a caller asks for, and what it gets |
| autonomous | Constant rates: integrate, more and more tightly, until the run rests or cycles |
| equilibrium, newton | Whether a state is beside an equilibrium, and whether that is stable |
| algebraic_decay | Compartments that tend to 0 like 1/t |
| limit_cycles | Recognising a cycle under constant rates |
| periodic | Periodic rates: iterate the period map until the run nearly repeats |
| poincare, shooting | Points of the period map, and Newton's method on it |
| cycle_means | Means over a cycle of either kind |
| reductions, solver | Counters that never stop, and populations that grow or die out |
"""
