"""Symbolic formulas: their parser, their graph, their derivatives, and systems of ODEs.

- `formula` parses text into the graph of `expression`, with advice from `hints`. `text` prints it.
- `program` evaluates a graph on arrays, `one_run` on single numbers, and `intervals` on intervals.
- `derivative`, `polynomial`, `sharing` and `switches` transform a graph.
- `system` holds the right-hand side of an ODE with its Jacobian and conserved totals.
- `levels` handles the names of stratified quantities, such as S[child], and `names` their letters.
"""
