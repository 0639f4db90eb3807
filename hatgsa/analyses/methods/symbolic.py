"""The next-generation matrix and R0 as formulas, where they are short.

Run as a program it reads the arguments of `derive`, pickled, and prints one JSON line for each
result, so that the caller can stop SymPy at a time limit and keep what is done.
"""

import gc
import json
import pickle
import sys
from collections.abc import Iterator
from typing import Any

import sympy

from hatgsa.algebra.program import Program

_LONGEST = 480  # characters
_OPERATIONS = {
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


def to_sympy(formulas: Program, symbols: dict[str, Any]) -> list[Any]:
    return formulas(symbols, _OPERATIONS)


def _text(formula: Any) -> str:
    """In the model file's notation, with (1 - p) where SymPy prefers -(p - 1)."""
    shares = (x for x in formula.atoms(sympy.Add) if (x + 1).is_Symbol)
    formula = formula.xreplace({x: -sympy.Symbol(f"(1 - {x + 1})") for x in shares})
    text = str(formula).replace("**", "^").replace("*", " * ")
    text = text.replace("ceiling(", "ceil(").replace("Mod(", "mod(")
    return text.replace("Max(", "max(").replace("Min(", "min(").replace("Abs(", "abs(")


def derive(
    names: list[str], infected_names: list[str], changes: Program, new: Program
) -> Iterator[tuple[str, str]]:
    """Pairs of a quantity and its formula. A compartment means its disease-free size.

    `changes` and `new` are the rates of the infected, and their new infections.
    """
    symbols = {name: sympy.Symbol(name, positive=True) for name in names}
    infected = [symbols[name] for name in infected_names]
    rates, incidence = (sympy.Matrix(to_sympy(x, symbols)) for x in (changes, new))
    healthy = dict.fromkeys(infected, 0)
    F = incidence.jacobian(infected).subs(healthy)
    V = (incidence - rates).jacobian(infected).subs(healthy)
    entry = [i for i in range(len(infected)) if any(F.row(i))]
    stays = V.LUsolve(sympy.eye(len(infected))[:, entry], iszerofunc=lambda x: x == 0)
    K = (F[entry, :] * stays).applyfunc(sympy.factor)
    for (i, j), formula in sorted(K.todok().items()):
        yield f"K[{infected[entry[i]]}, {infected[entry[j]]}]", _text(formula)

    radii = [_radius(K.extract(part, part)) for part in K.strongly_connected_components()]
    if None not in radii and (radii := [radius for radius in radii if radius != 0]):
        texts = [_text(radius) for radius in radii]
        yield "R0", texts[0] if len(texts) == 1 else f"max({', '.join(texts)})"


def _vanishes(formula: Any) -> bool:
    """Factoring is slow, so it is left to what is 0 at one arbitrary point."""
    symbols = sorted(formula.free_symbols, key=str)
    value = formula.xreplace({x: sympy.Rational(3, 7 + i * i) for i, x in enumerate(symbols)})
    return not (value.is_Rational and value != 0) and sympy.factor(formula) == 0


def _radius(K: Any) -> Any:
    """The spectral radius of an irreducible matrix, if it has rank two or less, or is one loop."""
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


if __name__ == "__main__":
    gc.disable()
    for quantity, text in derive(*pickle.load(sys.stdin.buffer)):
        if len(text) <= _LONGEST:
            print(json.dumps([quantity, text]), flush=True)
