"""The processor that kernels are compiled for."""

from functools import cache

import llvmlite.binding as llvm

# These numbers of lanes are empirical. With AVX-512, a value takes two of the 32 registers, and
# work on one half hides the latency of the other. AVX2 has only 16 registers, so a value takes one.
# On Arm, four lanes are again two of 32 registers. Wider values are slow to compile.
_LANES_WITH_AVX512, _LANES_OTHERWISE = 16, 4


@cache
def host() -> tuple[str, str, str]:
    """Return this processor's target triple, name and features, as LLVM spells them."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system. The name then implies them.
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def target() -> llvm.TargetMachine:
    """Return a new LLVM code generator for this processor."""
    triple, name, features = host()
    return llvm.Target.from_triple(triple).create_target_machine(name, features, opt=1, jit=True)


def lanes_for(features: str) -> int:
    """Return how many runs go side by side on a processor with these comma-separated features."""
    return _LANES_WITH_AVX512 if "+avx512f" in features.split(",") else _LANES_OTHERWISE
