"""Compiling kernels to machine code for this processor, caching them on disk, and calling them."""

import contextlib
import ctypes
import hashlib
import os
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from hatgsa.compiler.code import Code
from hatgsa.compiler.lanes import LANES
from hatgsa.compiler.memory import CACHE_LINE
from hatgsa.compiler.processor import host, target
from hatgsa.files import atomic, source_hash

# A cache file holds a SHA-256 checksum, then the size of the workspace, then an object file.
_CHECKSUM_BYTES, _SIZE_BYTES = 32, 8
_FILE_NAME_LENGTH = 32  # The name of the file has this many hexadecimal digits of the key.

_lock = threading.Lock()
_loaded: dict[str, "Kernel"] = {}


class Kernel:
    """A compiled function, loaded from the bytes that `compile_code` returned.

    It runs without Python's global lock, and each call has its own workspace, so threads can
    share it.
    """

    def __init__(self, compiled: bytes) -> None:
        self._workspace_size = int.from_bytes(compiled[:_SIZE_BYTES])
        # The engine owns the executable memory, so it must live as long as the function.
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(compiled[_SIZE_BYTES:]))
        self._engine.finalize_object()
        address = self._engine.get_function_address("kernel")
        self._function = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(address)

    def __call__(self, *arguments: np.ndarray | int) -> None:
        """Run the kernel on integers and C-contiguous arrays of doubles, in the order of `Code`.

        Shapes are not checked, and the kernel writes its results into the arrays.
        """
        workspace = np.zeros(self._workspace_size * LANES + CACHE_LINE)
        to_next_cache_line = -workspace.ctypes.data % (CACHE_LINE * workspace.itemsize)
        words = [workspace.ctypes.data + to_next_cache_line]
        for argument in arguments:
            if isinstance(argument, np.ndarray):
                assert argument.flags.c_contiguous and argument.dtype == np.float64
                argument = argument.ctypes.data
            words.append(argument)
        self._function((ctypes.c_int64 * len(words))(*words))


def cache_folder() -> Path:
    """Return the folder of compiled kernels: $HATGSA_CACHE, or `hatgsa` in the user's cache."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("HATGSA_CACHE") or Path(home) / "hatgsa")


def load_kernel(identity: object, write: Callable[[], Code]) -> Kernel:
    """Return the kernel that `write()` emits, from memory or the cache on disk if it is there.

    `repr(identity)` must determine the code completely. The key adds to it the source of this
    folder, the version of llvmlite and the processor. A cache file is written atomically and has a
    checksum, so one that is damaged or cannot be written only costs a compilation.
    """
    dependencies = (
        identity,
        source_hash(*sorted(Path(__file__).parent.glob("*.py"))),
        llvmlite.__version__,
        host(),
        LANES,
    )
    key = hashlib.sha256(repr(dependencies).encode()).hexdigest()
    with _lock:
        if key not in _loaded:
            path = cache_folder() / f"{key[:_FILE_NAME_LENGTH]}.kernel"
            _loaded[key] = Kernel(_read(path, key) or _store(path, key, compile_code(write())))
        return _loaded[key]


def compile_code(code: Code) -> bytes:
    """Finish and compile the code, without the cache. Only one thread may do so at a time."""
    machine = target()
    module = llvm.parse_assembly(code.finish())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    with _without_instruction_scheduling():
        return code.workspace_size.to_bytes(_SIZE_BYTES) + machine.emit_object(module)


@contextlib.contextmanager
def _without_instruction_scheduling() -> Iterator[None]:
    """Keep instructions in the order of emission, which spills less and compiles sooner.

    `-enable-misched` is a hidden option of LLVM. If a release drops it, LLVM names it in an error
    and ends the process, which Python cannot catch; hence the cap on llvmlite's version.
    """
    llvm.set_option("hatgsa", "-enable-misched=false")
    try:
        yield
    finally:
        llvm.set_option("hatgsa", "-enable-misched=true")  # Numba shares LLVM's options.


def _checksum(key: str, compiled: bytes) -> bytes:
    return hashlib.sha256(key.encode() + compiled).digest()


def _read(path: Path, key: str) -> bytes | None:
    """Return the compiled kernel in a cache file, or None if the file is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, compiled = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return compiled if checksum == _checksum(key, compiled) else None


def _store(path: Path, key: str, compiled: bytes) -> bytes:
    """Write a cache file if that is possible, and return `compiled` in either case."""
    with contextlib.suppress(OSError), atomic(path) as draft:
        draft.write_bytes(_checksum(key, compiled) + compiled)
    return compiled
