"""The processor that kernels are compiled for."""

from functools import cache

import llvmlite.binding as llvm


@cache
def host() -> tuple[str, str, str]:
    """Its triple, name and features, as LLVM spells them."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # not known on every system; the processor's name then implies them
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def target() -> llvm.TargetMachine:
    triple, name, features = host()
    return llvm.Target.from_triple(triple).create_target_machine(name, features, opt=1, jit=True)


def lanes_for(features: str) -> int:
    """How many runs go side by side. LLVM is slow to split a vector over many registers.

    Two registers a value hide the wait for each result, but only where there are 32 of them, as
    with AVX-512 and on Arm. AVX2 has 16.
    """
    return 16 if "+avx512f" in features.split(",") else 4
