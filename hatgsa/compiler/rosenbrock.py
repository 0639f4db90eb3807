"""Rodas5P, an L-stable Rosenbrock method of order 5 with dense output of order 4.

The coefficients are those of Steinebach (2023), BIT Numerical Mathematics 63, 27. Stage i solves
    (I/(γh) − J) k_i = f(t + c_i h, y + Σ A_ij k_j) + Σ C_ij k_j / h + d_i h ∂f/∂t.
The functions here use only arithmetic, so they run on numbers as well as write code.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hatgsa.compiler.lanes import dot

Vector = Sequence[Any]

ORDER = 5
GAMMA = 0.21193756319429014
# fmt: off
A = (
    (3.0,),
    (2.849394379747939, 0.45842242204463923),
    (-6.954028509809101, 2.489845061869568, -10.358996098473584),
    (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
    (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
     0.030198172008377946),
)  # each later stage starts from the stage before plus its k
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
DENSE = (
    (25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204,
     0.524948541321073, 1.1241088310450404, 0.4272876194431874, -0.17202221070155493),
    (-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796,
     20.176138334709044, 15.98066361424651, -6.789040303419874, -6.710236069923372),
    (11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643,
     -52.072871366152654, -59.78993625266729, -0.15582684282751913, 4.883087185713722),
)
# fmt: on


def _clock() -> tuple[list[float], list[float]]:
    """d and c: the stages and the points of a variable whose rate is 1."""
    d = [GAMMA]
    for weights in C:
        d.append(GAMMA * (1 + sum(w * k for w, k in zip(weights, d, strict=True))))
    c = [sum(w * k for w, k in zip(weights, d, strict=False)) for weights in A[:-1]]
    return d[: len(A)], [*c, 1.0, 1.0, 1.0]  # the later d are 0


DRIFTS, SHARES = _clock()


def step(
    y: Vector,
    f: Vector,
    h: Any,
    rates: Callable[[Vector, float], Vector],
    solve: Callable[[Vector], Vector],
    drift: Mapping[int, Any] | None = None,
) -> tuple[Vector, list[list[Any]]]:
    """The new state, and each compartment's stages, of which the last is its error estimate.

    `rates` takes a state and the share of the step that has passed. `drift` is ∂f/∂t, where not 0.
    """
    per_time, moved = 1 / h, {j: slope * h for j, slope in (drift or {}).items()}

    def drifted(right: Vector, stage: int) -> Vector:
        own = moved if stage < len(DRIFTS) else {}
        return [r + DRIFTS[stage] * own[j] if j in own else r for j, r in enumerate(right)]

    stages = [[k] for k in solve(drifted(f, 0))]
    point = y
    for i, weights in enumerate(C):
        if i < len(A):
            point = [dot(A[i], k, start) for start, k in zip(y, stages, strict=True)]
        else:
            point = [before + k[-1] for before, k in zip(point, stages, strict=True)]
        slopes = drifted(rates(point, SHARES[i]), i + 1)
        right = [r + dot(weights, k) * per_time for r, k in zip(slopes, stages, strict=True)]
        for k, new in zip(stages, solve(right), strict=True):
            k.append(new)
    return [before + k[-1] for before, k in zip(point, stages, strict=True)], stages


def bends(stages: Vector) -> list[Any]:
    """After its two ends, the coefficients of one compartment's path through a step."""
    return [dot(weights, stages) for weights in DENSE]


def along(coefficients: Vector, theta: Any) -> Any:
    """A compartment's value a share `theta` of the way through the step."""
    before, after, a, b, c = coefficients
    return (1 - theta) * before + theta * (after + (1 - theta) * (a + theta * (b + theta * c)))


def carry(error: Vector, h: Any, solve: Callable[[Vector], Vector]) -> Vector:
    """An earlier error after the step: exp(hJ)·error, to second order and L-stably.

    With w = (I − γhJ)⁻¹, the weights make a·w + b·w² + c·w³ agree with exp(hJ) through h².
    """
    c = 1 / (2 * GAMMA**2) - 2 / GAMMA + 1
    b = 1 / GAMMA - 1 - 2 * c
    scale = 1 / (GAMMA * h)
    result = solve([c * e * scale for e in error])
    for weight in (b, 1 - b - c):
        result = solve([(r + weight * e) * scale for r, e in zip(result, error, strict=True)])
    return result
