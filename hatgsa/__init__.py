"""R0, long-run states and global sensitivity analysis for compartmental models of infection.

The names in `__all__` are the public interface. Everything in the subpackages may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hatgsa.errors import InputError

if TYPE_CHECKING:
    from hatgsa.api import analyse, load_model, prcc
    from hatgsa.results import load_results

__all__ = ["InputError", "analyse", "load_model", "load_results", "prcc"]


def __getattr__(name: str) -> Any:
    """Load the functions on first use, so that commands and jobs start fast."""
    if name in __all__:
        return getattr(
            import_module(f"hatgsa.{'results' if name == 'load_results' else 'api'}"), name
        )
    raise AttributeError(f"module 'hatgsa' has no attribute {name!r}")
