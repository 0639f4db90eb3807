"""The two things that the compiler needs from llvmlite and LLVM beyond their documentation."""

import contextlib
import re

import pytest

from hatgsa.compiler import native
from hatgsa.compiler.code import Code
from hatgsa.compiler.lanes import VECTOR, add_up


def long_sums():
    """Return code whose instructions a scheduler would reorder."""
    code = Code(("x", "out"))
    x = list(code.array("x", VECTOR).view(0, 40))
    code.array("out", VECTOR).write([add_up(a / b for a in x) for b in x[:3]])
    code.array("out")[0] = 1
    return code


def test_every_store_of_a_vector_is_volatile_and_no_other():
    stores = re.findall(r"\bstore (volatile )?(<|double)", long_sums().finish())
    assert stores == [("volatile ", "<")] * 3 + [("", "double")]


def test_an_unknown_form_of_store_is_reported(monkeypatch):
    code = long_sums()
    text = str(code.module).replace("  store ", "\tstore ")
    monkeypatch.setattr(type(code.module), "__str__", lambda module: text)
    with pytest.raises(RuntimeError, match=r"llvmlite .* prints its stores"):
        code.finish()


def test_llvm_accepts_the_option_of_its_scheduler_and_gets_it_back(monkeypatch):
    def with_present_options():
        with monkeypatch.context() as patch:
            patch.setattr(native, "_without_instruction_scheduling", contextlib.nullcontext)
            return native.compile_code(long_sums())

    before = with_present_options()
    assert native.compile_code(long_sums()) != before
    assert with_present_options() == before
