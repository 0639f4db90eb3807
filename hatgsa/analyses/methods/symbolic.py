"""Formulas for the disease-free state, F, V and R0 (van den Driessche and Watmough 2002).

Run as a script, it reads the arguments of `main` as JSON and prints one JSON line for each matrix
as soon as it is finished, so that the caller keeps those if the time runs out.

This file must import nothing from hatgsa. In a conda environment, Snakemake adds hatgsa to the path
of the job's own process only, and a child of that process cannot import it.
"""

import gc
import json
import math
import signal
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import sympy

Steps = Sequence[tuple[str, Any, Sequence[int]]]
"""The steps of a `Program`: an operation, its name or value, and the places of its operands."""
Formula = tuple[str, str, str, str, str]
"""A row of the table `r0_formulas`: its basis, quantity, row, column and formula."""

_FEW = 4  # A sum in this many symbols is quick to factor, which is an empirical choice.


def _fraction(value: float) -> Any:
    """Return a simple fraction that equals the number but for rounding, such as 1/365 or 99/100."""
    exact = Fraction(value)
    simple = (exact.limit_denominator(10**digits) for digits in range(1, 13))
    near = (x for x in simple if abs(x - exact) <= 4 * math.ulp(value))
    return sympy.Rational(*next(near, Fraction(repr(float(value)))).as_integer_ratio())


_OPERATIONS: dict[str, Any] = {
    "const": _fraction,
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "neg": lambda a: -a,
    "inv": lambda a: 1 / a,
    "pow": sympy.Pow,
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    **{name: getattr(sympy, name) for name in ("sin", "cos", "tan", "tanh", "floor")},
    **{"ceil": sympy.ceiling, "mod": sympy.Mod, "div": lambda a, b: a / b},
    "log10": lambda a: sympy.log(a, 10),
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
}


def to_sympy(steps: Steps, results: Sequence[int], symbols: Mapping[str, Any]) -> list[Any]:
    """Return the SymPy expression of each step whose place is in `results`."""
    values: list[Any] = []
    for operation, leaf, operands in steps:
        if operation == "symbol":
            values.append(symbols[leaf])
        else:
            arguments = [values[i] for i in operands] if operands else [leaf]
            values.append(_OPERATIONS[operation](*arguments))
    return [values[i] for i in results]


def _text(formula: Any) -> str:
    """Write a formula in the model file's notation, with (1 - p) where SymPy has -(p - 1)."""
    shares = (x for x in formula.atoms(sympy.Add) if (x + 1).is_Symbol)
    formula = formula.xreplace({x: -sympy.Symbol(f"(1 - {x + 1})") for x in shares})
    text = str(formula).replace("**", "^").replace("*", " * ")
    text = text.replace("ceiling(", "ceil(").replace("Mod(", "mod(")
    return text.replace("Max(", "max(").replace("Min(", "min(").replace("Abs(", "abs(")


def derive(
    names: list[str],
    infected_names: list[str],
    uninfected_names: list[str],
    steps: Steps,
    results: Sequence[int],
) -> Iterator[list[Formula]]:
    """Yield the entries of F, V and K = F V⁻¹ that are not 0, and R0, in two forms.

    In the first form a compartment stands for its disease-free size. Then come those sizes, and the
    second form, which has parameters alone. The results of the program are the rate of change of
    each infected compartment, the new infections in each, the rate of change of each uninfected one
    without infection, and the state from which these settle. Nothing is yielded if they use an
    operation that is not translated, such as a comparison.
    """
    if any(operation not in (*_OPERATIONS, "symbol") for operation, _, _ in steps):
        return
    symbols = {name: sympy.Symbol(name, positive=True) for name in names}
    infected, uninfected = ([symbols[x] for x in xs] for xs in (infected_names, uninfected_names))
    size, expressions = len(infected), to_sympy(steps, results, symbols)
    rates, incidence = sympy.Matrix(expressions[:size]), sympy.Matrix(expressions[size : 2 * size])
    nobody_infected = dict.fromkeys(infected, 0)
    F = incidence.jacobian(infected).subs(nobody_infected)
    V = (incidence - rates).jacobian(infected).subs(nobody_infected)
    yield _entries("compartments", "F", F, infected_names)
    yield _entries("compartments", "V", V, infected_names)
    # K is restricted to the states at infection, which leaves its spectral radius unchanged.
    at_infection = [i for i in range(size) if any(F.row(i))]
    residence_times = V.LUsolve(sympy.eye(size)[:, at_infection], iszerofunc=lambda x: x == 0)
    K = (F[at_infection, :] * residence_times).applyfunc(sympy.factor)
    entered = [infected_names[i] for i in at_infection]
    yield _entries("compartments", "K", K, entered)
    yield from _r0("compartments", K, _text)

    others = expressions[2 * size :]
    state = _disease_free_state(uninfected, others[: len(uninfected)], others[len(uninfected) :])
    if state is None:
        return
    yield [("parameters", "disease_free", x.name, "", _text(size)) for x, size in state.items()]
    F, V, K = (x.applyfunc(lambda entry: _at_state(entry, state)) for x in (F, V, K))
    yield _entries("parameters", "F", F, infected_names)
    yield _entries("parameters", "V", V, infected_names)
    yield _entries("parameters", "K", K, entered)
    yield from _r0("parameters", K, _text_under_one_root)


def _entries(basis: str, quantity: str, matrix: Any, names: list[str]) -> list[Formula]:
    entries = sorted(matrix.todok().items())
    return [(basis, quantity, names[i], names[j], _text(x)) for (i, j), x in entries]


def _r0(basis: str, K: Any, write: Callable[[Any], str]) -> Iterator[list[Formula]]:
    blocks = (K.extract(part, part) for part in K.strongly_connected_components())
    radii = [_spectral_radius(block) for block in blocks]
    if None not in radii and (radii := [radius for radius in radii if radius != 0]):
        texts = list(dict.fromkeys(map(write, radii)))
        yield [(basis, "R0", "", "", f"max({', '.join(texts)})" if texts[1:] else texts[0])]


def _at_state(entry: Any, state: Mapping[Any, Any]) -> Any:
    """Put the disease-free sizes into a formula, and factor it if that makes it shorter."""
    if not entry.free_symbols & state.keys():
        return entry
    return _shortest(entry.xreplace(state))


def _shortest(formula: Any) -> Any:
    return min(sympy.factor(formula), formula, key=sympy.count_ops)


def _text_under_one_root(radius: Any) -> str:
    """Write R0 with what the routes of transmission share taken out of their sum."""
    if not (radius.is_Pow and radius.exp.is_Rational and radius.exp.p == 1):
        return _text(radius)
    factors = sympy.Mul.make_args(sympy.factor_terms(radius.base))
    base = sympy.Mul(*(x.factor() if len(x.free_symbols) <= _FEW else x for x in factors))
    if (root := base**radius.exp).is_Symbol:  # The model has R0 as an input.
        return _text(root)
    return f"sqrt({_text(base)})" if radius.exp.q == 2 else f"({_text(base)})^({radius.exp})"


def _disease_free_state(
    compartments: list[Any], rates: list[Any], start: list[Any]
) -> dict[Any, Any] | None:
    """Solve for the equilibrium that has the most compartments above 0, if there is just one.

    A total that the rates conserve, such as the size of a closed population, keeps its value at
    `start`. Whether the model settles at this equilibrium depends on numbers, so the caller checks.
    """
    at_start = {x: sympy.factor(value) for x, value in zip(compartments, start, strict=True)}
    if all(_vanishes(rate.xreplace(at_start)) for rate in rates):
        return at_start
    terms = [sympy.expand(rate).as_coefficients_dict() for rate in rates]
    distinct = dict.fromkeys(term for of_rate in terms for term in of_rate)
    stoichiometry = sympy.Matrix([[of_rate.get(x, 0) for of_rate in terms] for x in distinct])
    changes = sympy.Matrix([x - at_start[x] for x in compartments])
    conserved = [weights.dot(changes) for weights in stoichiometry.nullspace()]
    # The symbols of the compartments are positive, which would rule out a size of 0.
    unknowns = {x: sympy.Dummy() for x in compartments}
    equations = [x.xreplace(unknowns) for x in (*rates, *conserved) if x != 0]
    try:
        solutions = sympy.solve(equations, list(unknowns.values()), dict=True, simplify=False)
    except NotImplementedError:
        return None
    states = [
        {x: sympy.factor(solution[unknown]) for x, unknown in unknowns.items()}
        for solution in solutions
        if len(solution) == len(unknowns)
    ]
    states = [state for state in states if not any(x.is_negative for x in state.values())]
    empty = [sum(size == 0 for size in state.values()) for state in states]
    return states[empty.index(min(empty))] if empty and empty.count(min(empty)) == 1 else None


def _vanishes(formula: Any) -> bool:
    """Test for 0. Factoring is slow, so the formula is first evaluated at an arbitrary point."""
    symbols = sorted(formula.free_symbols, key=str)
    value = formula.xreplace({x: sympy.Rational(3, 7 + i * i) for i, x in enumerate(symbols)})
    return not (value.is_Rational and value != 0) and sympy.factor(formula) == 0


def _spectral_radius(K: Any) -> Any:
    """Solve an irreducible matrix of rank two or less, or a single cycle. Others give None."""
    size = K.shape[0]
    if size > 2 and len(K.todok()) == size:
        return sympy.Pow(
            sympy.factor(sympy.prod(K.todok().values())), sympy.Rational(1, size), evaluate=False
        )
    names = {place: sympy.Dummy() for place in K.todok()}
    shape = sympy.Matrix(size, size, lambda i, j: names.get((i, j), 0))
    coefficients = [
        c.subs({name: K[place] for place, name in names.items()})
        for c in shape.charpoly().all_coeffs()
    ]
    if not all(map(_vanishes, coefficients[3:])):
        return None
    trace, product = -coefficients[1], -coefficients[2] if size > 1 else 0
    if _vanishes(sympy.Add(product)):
        return trace
    root = sympy.Pow(
        product if trace == 0 else trace**2 + 4 * product, sympy.S.Half, evaluate=False
    )
    return root if trace == 0 else (trace + root) / 2


def main(cpu_seconds: float, **problem: Any) -> None:
    """Print what `derive` yields, until SIGPROF ends the process after that much processor time."""
    # The parent may have ignored or blocked the signal, and a child inherits both.
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGPROF])
    signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
    gc.disable()  # The process is short-lived, so collecting garbage would only slow it.
    for formulas in derive(**problem):
        print(json.dumps(formulas), flush=True)


if __name__ == "__main__":
    main(**json.load(sys.stdin.buffer))
