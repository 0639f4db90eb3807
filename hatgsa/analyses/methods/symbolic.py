"""Formulas for the next-generation matrix and R0 (van den Driessche and Watmough 2002).

Run as a script, it reads the arguments of `main` as JSON and prints one JSON line for each formula
as soon as it is finished, so that the caller keeps those if the time runs out.

This file must import nothing from hatgsa. In a conda environment, Snakemake adds hatgsa to the path
of the job's own process only, and a child of that process cannot import it.
"""

import gc
import json
import signal
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sympy

Steps = Sequence[tuple[str, Any, Sequence[int]]]
"""The steps of a `Program`: an operation, its name or value, and the places of its operands."""

_OPERATIONS: dict[str, Any] = {
    "const": lambda value: sympy.Rational(value).limit_denominator(10**12) or sympy.Rational(value),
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
    names: list[str], infected_names: list[str], steps: Steps, results: Sequence[int]
) -> Iterator[tuple[str, str]]:
    """Yield the name and formula of each entry of K = F V⁻¹ that is not 0, and then those of R0.

    The results of the program are the rate of change of each infected compartment, followed by the
    new infections in each. In the formulas, a compartment stands for its disease-free size. Nothing
    is yielded if the rates use an operation that is not translated, such as a comparison.
    """
    if any(operation not in (*_OPERATIONS, "symbol") for operation, _, _ in steps):
        return
    symbols = {name: sympy.Symbol(name, positive=True) for name in names}
    infected = [symbols[name] for name in infected_names]
    size, expressions = len(infected), to_sympy(steps, results, symbols)
    rates, incidence = sympy.Matrix(expressions[:size]), sympy.Matrix(expressions[size:])
    disease_free = dict.fromkeys(infected, 0)
    F = incidence.jacobian(infected).subs(disease_free)
    V = (incidence - rates).jacobian(infected).subs(disease_free)
    # K is restricted to the states at infection, which leaves its spectral radius unchanged.
    at_infection = [i for i in range(size) if any(F.row(i))]
    residence_times = V.LUsolve(sympy.eye(size)[:, at_infection], iszerofunc=lambda x: x == 0)
    K = (F[at_infection, :] * residence_times).applyfunc(sympy.factor)
    for (i, j), formula in sorted(K.todok().items()):
        yield f"K[{infected[at_infection[i]]}, {infected[at_infection[j]]}]", _text(formula)

    blocks = (K.extract(part, part) for part in K.strongly_connected_components())
    radii = [_spectral_radius(block) for block in blocks]
    if None not in radii and (radii := [radius for radius in radii if radius != 0]):
        texts = [_text(radius) for radius in radii]
        yield "R0", texts[0] if len(texts) == 1 else f"max({', '.join(texts)})"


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
    for quantity, text in derive(**problem):
        print(json.dumps([quantity, text]), flush=True)


if __name__ == "__main__":
    main(**json.load(sys.stdin.buffer))
