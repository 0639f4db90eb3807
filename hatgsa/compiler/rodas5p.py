"""The coefficients of Rodas5P, an L-stable Rosenbrock method of order 5.

They are those of Steinebach (2023), BIT Numerical Mathematics 63, 27. With J = ∂f/∂y at the start
of the step and the stages numbered from 0, stage i solves

    (I/(γh) − J)·k_i = f(t + c_i·h, y + Σ_j A_ij·k_j) + Σ_j C_ij·k_j/h + d_i·h·∂f/∂t,   j < i.

Stage 0 has no sums and c_0 = 0, so `A`, `C` and `NODES` begin with stage 1. The argument of f in
the last stage is the embedded solution of order 4, and adding the last stage to it gives the
solution of order 5. That stage is therefore the estimate of the local error.
"""

from collections.abc import Sequence
from typing import Any

ORDER = 5
GAMMA = 0.21193756319429014
# fmt: off
A: tuple[tuple[float, ...], ...] = (
    (3.0,),
    (2.849394379747939, 0.45842242204463923),
    (-6.954028509809101, 2.489845061869568, -10.358996098473584),
    (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
    (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
     0.030198172008377946),
)
# The method is stiffly accurate: from this row on, each argument of f is the previous argument
# plus the previous stage.
FIRST_CHAINED_ROW = len(A)
A += ((*A[-1], 1.0), (*A[-1], 1.0, 1.0))
C = (
    (-14.155112264123755,),
    (-17.97296035885952, -2.859693295451294),
    (147.12150275711716, -1.41221402718213, 71.68940251302358),
    (165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306),
    (24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125,
     -0.6610691825249471),
    (30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783,
     -19.097331116725623, -28.087943162872662),
    (37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047,
     -40.06618937091002, -54.66780262877968, -9.48861652309627),
)
# These weights of the stages give the last three coefficients of the interpolant.
DENSE = (
    (25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204,
     0.524948541321073, 1.1241088310450404, 0.4272876194431874, -0.17202221070155493),
    (-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796,
     20.176138334709044, 15.98066361424651, -6.789040303419874, -6.710236069923372),
    (11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643,
     -52.072871366152654, -59.78993625266729, -0.15582684282751913, 4.883087185713722),
)
# fmt: on


def _time_coefficients() -> tuple[list[float], list[float]]:
    """Return the d_i and c_i, which follow from applying the method to t' = 1 with h = 1.

    The last three d_i are 0 and the last three c_i are 1. They are set exactly, without rounding.
    """
    d = [GAMMA]
    for row in C:
        d.append(GAMMA * (1 + sum(w * k for w, k in zip(row, d, strict=True))))
    c = [sum(w * k for w, k in zip(row, d, strict=False)) for row in A]
    return [*d[:-3], 0.0, 0.0, 0.0], [*c[:-3], 1.0, 1.0, 1.0]


TIME_DERIVATIVE_WEIGHTS, NODES = _time_coefficients()
STAGES = len(TIME_DERIVATIVE_WEIGHTS)
INTERPOLANT_LENGTH = 2 + len(DENSE)


def interpolate(coefficients: Sequence[Any], theta: Any) -> Any:
    """Return the dense output of order 4 at the time t + theta·h, for theta from 0 to 1.

    The coefficients are the values at the start and end of the step, then the three `DENSE` sums.
    """
    start, end, a, b, c = coefficients
    return (1 - theta) * start + theta * (end + (1 - theta) * (a + theta * (b + theta * c)))
