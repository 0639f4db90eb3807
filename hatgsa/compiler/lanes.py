"""Writing machine code with Python's operators.

A `Value` holds one number for each of LANES runs, and arithmetic on it writes one vector
instruction through LLVM. No instruction mixes lanes, so a run's result does not depend on its
neighbours: that is what makes results independent of chunk size and cores.
"""

import math
from collections.abc import Callable, Iterable
from functools import reduce
from itertools import chain
from typing import TYPE_CHECKING, Any

from llvmlite import ir

from hatgsa.compiler.processor import host, lanes_for

if TYPE_CHECKING:
    from hatgsa.compiler.code import Code

LANES = lanes_for(host()[2])

REAL, INTEGER = ir.DoubleType(), ir.IntType(64)
VECTOR = ir.VectorType(REAL, LANES)
# π in parts, of which the first two are short enough for exact multiples (Cody and Waite).
_PI = (3.1415926534682512, 1.2154201012607932e-10, 4.044532497591901e-21)


def _arithmetic(real: str, integer: str, swap: bool = False) -> Callable[["Value", Any], "Value"]:
    def operate(self: "Value", other: Any) -> "Value":
        a, b = (self.like(other), self.ir) if swap else (self.ir, self.like(other))
        if isinstance(self.element, ir.IntType):
            return self.new(getattr(self.code.builder, integer)(a, b))
        return self.new(getattr(self.code.builder, real)(a, b, flags=("contract",)))

    return operate


def _comparison(sign: str) -> Callable[["Value", Any], "Value"]:
    def compare(self: "Value", other: Any) -> "Value":
        builder = self.code.builder
        test = builder.icmp_signed if self.element == INTEGER else builder.fcmp_ordered
        return self.new(test(sign, self.ir, self.like(other)))

    return compare


class Value:
    """Lanes of numbers or of truth values, or a single number or index."""

    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to us

    def __init__(self, code: "Code", value: Any) -> None:
        self.code, self.ir = code, value
        self.element = getattr(value.type, "element", value.type)

    def new(self, value: Any) -> "Value":
        return Value(self.code, value)

    def like(self, other: Any) -> Any:
        return self.code.convert(other, self.ir.type)

    __add__ = __radd__ = _arithmetic("fadd", "add")
    __mul__ = __rmul__ = _arithmetic("fmul", "mul")
    __sub__ = _arithmetic("fsub", "sub")
    __rsub__ = _arithmetic("fsub", "sub", swap=True)
    __truediv__ = _arithmetic("fdiv", "sdiv")
    __rtruediv__ = _arithmetic("fdiv", "sdiv", swap=True)
    __and__, __or__, __xor__ = (_arithmetic("", op) for op in ("and_", "or_", "xor"))
    __lt__, __le__, __gt__, __ge__, equals = map(_comparison, ("<", "<=", ">", ">=", "=="))

    def __neg__(self) -> "Value":
        return self.new(self.code.builder.fneg(self.ir))

    def __invert__(self) -> "Value":
        return self.new(self.code.builder.not_(self.ir))

    def __abs__(self) -> "Value":
        return self.apply("fabs")

    def apply(self, function: str, *others: Any) -> "Value":
        """One of LLVM's mathematical functions, such as sqrt, exp, log, pow or fabs."""
        kind = self.ir.type
        name = f"llvm.{function}.{f'v{LANES}' if kind == VECTOR else ''}f64"
        return self.new(self.code.call(name, kind, self.ir, *map(self.like, others)))

    def from_c_library(self, function: str) -> "Value":
        """A function that LLVM lacks, called for one lane after another."""
        lanes = (self.code.builder.extract_element(self.ir, INTEGER(i)) for i in range(LANES))
        return self.code.pack([self.new(self.code.call(function, REAL, x)) for x in lanes])

    def sine(self, quarter_turn: bool = False) -> "Value":
        """The sine, or a `quarter_turn` on the cosine, to rounding and in all lanes at once."""
        count = (self * (1 / math.pi) + (1.0 if quarter_turn else 0.5)).apply("floor")
        turns = count - 0.5 if quarter_turn else count
        rest = reduce(lambda x, part: x - turns * part, _PI, self)
        square = rest * rest
        terms: list[Any] = [(-1) ** k / math.factorial(2 * k + 3) for k in range(10)]
        power = square
        while len(terms) > 1:  # in pairs (Estrin), which shortens the chain of waits
            pairs = zip(terms[::2], terms[1::2], strict=False)
            terms = [low + power * high for low, high in pairs] + terms[len(terms) // 2 * 2 :]
            power = power * power
        series = terms[0]
        value = rest - rest * square * series
        return (count * 0.5).apply("floor").equals(count * 0.5).select(value, -value)

    def select(self, yes: Any, no: Any) -> "Value":
        kinds = [x.ir.type for x in (yes, no) if isinstance(x, Value)] or [VECTOR]
        choices = (self.code.convert(x, kinds[0]) for x in (yes, no))
        return self.new(self.code.builder.select(self.ir, *choices))

    def at_most(self, other: Any) -> "Value":
        """The smaller of the two; `other` if this is NaN."""
        return (self < other).select(self, other)

    def at_least(self, other: Any) -> "Value":
        return (self > other).select(self, other)

    def any(self) -> "Value":
        bits = self.code.builder.bitcast(self.ir, ir.IntType(LANES))
        return self.new(self.code.builder.icmp_unsigned("!=", bits, bits.type(0)))

    def to_index(self) -> "Value":
        return self.new(self.code.builder.fptosi(self.ir, INTEGER))

    def to_real(self) -> "Value":
        return self.new(self.code.builder.sitofp(self.ir, REAL))

    def rough_power(self, exponent: float) -> "Value":
        """The power of a number from 1e-37 to 1e38, to 6%: bits are nearly linear in logarithms."""
        builder, one = self.code.builder, float(127 << 23)
        # In single precision, as AVX2 converts only the shorter integers in all lanes at once.
        short, bits = (ir.VectorType(kind, LANES) for kind in (ir.FloatType(), ir.IntType(32)))
        logarithm = builder.sitofp(builder.bitcast(builder.fptrunc(self.ir, short), bits), VECTOR)
        scaled = builder.fptosi((self.new(logarithm) * exponent + (1 - exponent) * one).ir, bits)
        return self.new(builder.fpext(builder.bitcast(scaled, short), VECTOR))


def add_up(terms: Iterable[Any]) -> Value:
    return reduce(lambda a, b: a + b, terms)


def dot(weights: Iterable[Any], values: Iterable[Any], *start: Any) -> Value:
    """Added to `start`, if there is one."""
    return add_up(chain(start, (w * value for w, value in zip(weights, values, strict=True))))
