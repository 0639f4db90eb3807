"""Guards against the limits of double precision, whose normal numbers span 2e-308 to 2e308."""

# Added to a denominator or to the argument of a logarithm, this changes only an exact 0.
TINY = 1e-300
# A compartment or a rate below this counts as 0. It leaves 18 digits above underflow, so that it
# can still be multiplied by a tolerance. The compiled stepper uses the same value.
NEGLIGIBLE = 1e-290
# Arguments of exp are capped here. exp(300) is 2e130, so the product of two results is finite.
MAX_EXPONENT = 300
