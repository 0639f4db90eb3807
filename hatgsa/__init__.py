"""R0, long-run states and global sensitivity analysis for compartmental models of infection.

The names in `__all__` are the public interface. Everything in the subpackages may change.
"""

from typing import TYPE_CHECKING, Any

from hatgsa.errors import InputError

if TYPE_CHECKING:
    from hatgsa.api import load_model, prcc

__all__ = ["InputError", "load_model", "prcc"]


def __getattr__(name: str) -> Any:
    """Load the functions on first use, so that commands and jobs start fast."""
    if name in __all__:
        from hatgsa import api

        return getattr(api, name)
    raise AttributeError(f"module 'hatgsa' has no attribute {name!r}")
