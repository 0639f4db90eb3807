"""SIMD values, whose Python operators emit LLVM instructions.

A `Value` usually holds one number for each of LANES runs, and arithmetic on it emits one vector
instruction. No arithmetic mixes lanes, so a run's result does not depend on its neighbours. That
makes results independent of the size of a chunk and of the number of cores.
"""

import math
from collections.abc import Callable, Iterable
from functools import reduce
from typing import TYPE_CHECKING, Any

from llvmlite import ir

from hatgsa.compiler.processor import host, lanes_for

if TYPE_CHECKING:
    from hatgsa.compiler.code import Code

LANES = lanes_for(host()[2])

REAL, INTEGER = ir.DoubleType(), ir.IntType(64)
VECTOR, MASK = ir.VectorType(REAL, LANES), ir.VectorType(ir.IntType(1), LANES)

# This is added to a quantity that may be 0 before it is a divisor or the argument of a logarithm.
# It is a round number a little above the smallest normal double, 2.2e-308.
TINY = 1e-300

# These parts add up to π, for Cody-Waite argument reduction. The first two have so few bits that
# their products with up to a million half turns are exact.
_PI_PARTS = (3.1415926534682512, 1.2154201012607932e-10, 4.044532497591901e-21)
# The sine's Taylor series has this many terms after x. The first that is left out, x²³/23!, is
# at most 1.3e-18 on [−π/2, π/2].
_SINE_TERMS = 10
# These are the bits of 1.0 in IEEE single precision: the exponent's bias, then 23 zeros.
_BITS_OF_ONE = float(127 << 23)

Operator = Callable[["Value", Any], "Value"]


def _arithmetic(on_reals: str, on_integers: str, reflected: bool = False) -> Operator:
    """Return an operator that emits one of the two named instructions of `ir.IRBuilder`."""

    def operate(self: "Value", other: Any) -> "Value":
        a, b = self.ir, self._operand(other)
        if reflected:
            a, b = b, a
        if isinstance(self.ir.type, ir.IntType) or self.ir.type == MASK:
            return self._wrap(getattr(self.code.builder, on_integers)(a, b))
        # "contract" allows fused multiply-adds, and no other departure from IEEE arithmetic.
        return self._wrap(getattr(self.code.builder, on_reals)(a, b, flags=("contract",)))

    return operate


def _comparison(sign: str) -> Operator:
    """Return an operator that emits a comparison, which is false if either side is NaN."""

    def compare(self: "Value", other: Any) -> "Value":
        builder = self.code.builder
        test = builder.icmp_signed if self.ir.type == INTEGER else builder.fcmp_ordered
        return self._wrap(test(sign, self.ir, self._operand(other)))

    return compare


class Value:
    """A value in a kernel: a vector of reals, a mask, or a single real, index or truth value.

    The other operand of an operator is a `Value` of the same type, or a Python number, which is
    converted to that type. Equality is `a.equals(b)`, so that `==` keeps its Python meaning.
    """

    __array_ufunc__ = None  # This makes a NumPy scalar on the left defer to our operators.

    def __init__(self, code: "Code", value: Any) -> None:
        self.code, self.ir = code, value

    def _wrap(self, value: Any) -> "Value":
        return Value(self.code, value)

    def _operand(self, other: Any) -> Any:
        return self.code.convert(other, self.ir.type)

    __add__ = __radd__ = _arithmetic("fadd", "add")
    __mul__ = __rmul__ = _arithmetic("fmul", "mul")
    __sub__ = _arithmetic("fsub", "sub")
    __rsub__ = _arithmetic("fsub", "sub", reflected=True)
    __truediv__ = _arithmetic("fdiv", "sdiv")
    __rtruediv__ = _arithmetic("fdiv", "sdiv", reflected=True)
    __and__, __or__, __xor__ = (_arithmetic("", op) for op in ("and_", "or_", "xor"))
    __lt__, __le__, __gt__, __ge__, equals = map(_comparison, ("<", "<=", ">", ">=", "=="))

    def __neg__(self) -> "Value":
        return self._wrap(self.code.builder.fneg(self.ir))

    def __invert__(self) -> "Value":
        return self._wrap(self.code.builder.not_(self.ir))

    def __abs__(self) -> "Value":
        return self.apply("fabs")

    def apply(self, function: str, *others: Any) -> "Value":
        """Apply one of LLVM's mathematical intrinsics, such as sqrt, exp, log, pow or fabs."""
        kind = self.ir.type
        suffix = f"v{LANES}f64" if kind == VECTOR else "f64"
        arguments = self.ir, *map(self._operand, others)
        return self._wrap(self.code.call(f"llvm.{function}.{suffix}", kind, *arguments))

    def from_c_library(self, function: str) -> "Value":
        """Apply a function of the C library that LLVM lacks, to one lane after another."""
        lanes = (self.code.builder.extract_element(self.ir, INTEGER(i)) for i in range(LANES))
        return self.code.pack([self._wrap(self.code.call(function, REAL, x)) for x in lanes])

    def sin(self) -> "Value":
        """Return the sine of all lanes at once, with an absolute error of a few roundings."""
        half_turns = (self * (1 / math.pi) + 0.5).apply("floor")
        return self._reduced_sine(half_turns, sign_power=half_turns)

    def cos(self) -> "Value":
        """Return the cosine of all lanes at once, as (−1)ⁿ·sin(x − (n − ½)π)."""
        n = (self * (1 / math.pi) + 1.0).apply("floor")
        return self._reduced_sine(n - 0.5, sign_power=n)

    def _reduced_sine(self, half_turns: "Value", sign_power: "Value") -> "Value":
        """Return (−1)^sign_power · sin(self − half_turns·π), for an angle within ±π/2."""
        x = reduce(lambda angle, part: angle - half_turns * part, _PI_PARTS, self)
        square = power = x * x
        terms: list[Any] = [(-1) ** k / math.factorial(2 * k + 3) for k in range(_SINE_TERMS)]
        while len(terms) > 1:  # Estrin's scheme has a shorter chain of dependence than Horner's.
            pairs = zip(terms[::2], terms[1::2], strict=False)
            terms = [low + power * high for low, high in pairs] + terms[len(terms) // 2 * 2 :]
            power = power * power
        sine = x - x * square * terms[0]
        even = (sign_power * 0.5).apply("floor").equals(sign_power * 0.5)
        return even.select(sine, -sine)

    def select(self, yes: Any, no: Any) -> "Value":
        """Return `yes` in the lanes where this mask is true, and `no` in the others."""
        kinds = [x.ir.type for x in (yes, no) if isinstance(x, Value)] or [VECTOR]
        choices = (self.code.convert(x, kinds[0]) for x in (yes, no))
        return self._wrap(self.code.builder.select(self.ir, *choices))

    def at_most(self, other: Any) -> "Value":
        """Return the smaller of the two in each lane, or `other` where either is NaN."""
        return (self < other).select(self, other)

    def at_least(self, other: Any) -> "Value":
        """Return the larger of the two in each lane, or `other` where either is NaN."""
        return (self > other).select(self, other)

    def any(self) -> "Value":
        """Return a single truth value, which says whether this mask is true in any lane."""
        bits = self.code.builder.bitcast(self.ir, ir.IntType(LANES))
        return self._wrap(self.code.builder.icmp_unsigned("!=", bits, bits.type(0)))

    def to_index(self) -> "Value":
        """Convert a single real to an index, rounding towards 0."""
        return self._wrap(self.code.builder.fptosi(self.ir, INTEGER))

    def to_real(self) -> "Value":
        """Convert an index to a single real."""
        return self._wrap(self.code.builder.sitofp(self.ir, REAL))

    def approximate_power(self, exponent: float) -> "Value":
        """Return a small power of numbers from 1e-37 to 1e38, to within about 6%.

        The bits of a float, read as an integer, are nearly linear in its logarithm, so the power
        costs one multiplication and one addition. That is accurate enough to choose a step size.
        """
        builder = self.code.builder
        # Single precision is used because AVX2 converts only 32-bit integers in all lanes at once.
        singles, integers = (ir.VectorType(x, LANES) for x in (ir.FloatType(), ir.IntType(32)))
        bits = builder.sitofp(builder.bitcast(builder.fptrunc(self.ir, singles), integers), VECTOR)
        scaled = self._wrap(bits) * exponent + (1 - exponent) * _BITS_OF_ONE
        power = builder.bitcast(builder.fptosi(scaled.ir, integers), singles)
        return self._wrap(builder.fpext(power, VECTOR))


def add_up(terms: Iterable[Any]) -> Value:
    """Add one or more terms from left to right. Unlike `sum`, this emits no addition of 0."""
    return reduce(lambda a, b: a + b, terms)


def dot(weights: Iterable[Any], values: Iterable[Any]) -> Value:
    """Return Σ weights[i]·values[i], added from left to right. It also works on NumPy arrays."""
    return add_up(w * value for w, value in zip(weights, values, strict=True))
