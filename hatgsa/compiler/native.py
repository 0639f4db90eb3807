"""Compiling kernels for this processor, cached by content."""

import contextlib
import ctypes
import hashlib
import os
import threading
from collections.abc import Callable
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from hatgsa.compiler.code import Code
from hatgsa.compiler.lanes import LANES
from hatgsa.compiler.processor import host, target
from hatgsa.files import atomic, source_hash

_lock = threading.Lock()
_loaded: dict[str, "Kernel"] = {}


class Kernel:
    """Compiled code. It runs without Python's global lock, so threads can share it."""

    def __init__(self, machine_code: bytes, cells: int) -> None:
        self.cells = cells
        self.engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target())
        self.engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
        self.engine.finalize_object()
        address = self.engine.get_function_address("kernel")
        self.function = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(address)

    def __call__(self, *arguments: np.ndarray | int) -> None:
        work = np.zeros(self.cells * LANES + 8)
        words = [work.ctypes.data + -work.ctypes.data % 64]
        for argument in arguments:
            if isinstance(argument, np.ndarray):
                assert argument.flags.c_contiguous and argument.dtype == np.float64
                argument = argument.ctypes.data
            words.append(argument)
        self.function((ctypes.c_int64 * len(words))(*words))


def cache_folder() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("HATGSA_CACHE") or Path(home) / "hatgsa")


def load_kernel(identity: object, write: Callable[[], Code]) -> Kernel:
    """The kernel that `write` writes, which `identity` must describe completely.

    A cache file is named after the content and the processor, is put in place in one step, and
    starts with its own checksum. One that is damaged or cannot be written only costs a compilation.
    """
    facts = (
        identity,
        source_hash(*sorted(Path(__file__).parent.glob("*.py"))),
        llvmlite.__version__,
        host(),
        LANES,
    )
    name = hashlib.sha256(repr(facts).encode()).hexdigest()
    with _lock:
        if name not in _loaded:
            path = cache_folder() / f"{name[:32]}.kernel"
            content = _read(path, name) or _store(path, name, _compile(write()))
            _loaded[name] = Kernel(content[8:], int.from_bytes(content[:8]))
        return _loaded[name]


def _compile(code: Code) -> bytes:
    machine = target()
    module = llvm.parse_assembly(code.finish())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    # Left in the order of writing, the code spills fewer registers and compiles sooner.
    llvm.set_option("hatgsa", "-enable-misched=false")
    try:
        return code.cells.to_bytes(8) + machine.emit_object(module)
    finally:
        llvm.set_option("hatgsa", "-enable-misched=true")  # Numba shares these options


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _read(path: Path, name: str) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    return stored[32:] if stored[:32] == _checksum(name, stored[32:]) else None


def _store(path: Path, name: str, content: bytes) -> bytes:
    with contextlib.suppress(OSError), atomic(path) as draft:
        draft.write_bytes(_checksum(name, content) + content)
    return content
