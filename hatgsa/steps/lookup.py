"""Facts about a study that any analysis can look up in its tables."""

from dataclasses import replace

import numpy as np

from hatgsa.model.spellings import R0_INPUT
from hatgsa.report.glossary import Glossary
from hatgsa.steps.outcomes import Outcome
from hatgsa.tables import Tables, rows_of

_SAME_R0 = 1e-4  # This relative gap is well above the solver's error (an empirical choice).


def baseline_r0(tables: Tables) -> float:
    return tables["invasion"]["value"].iloc[0]


def averaged_r0(tables: Tables) -> float | None:
    """Return the baseline R0 of the time-averaged model, or None if R0 is not periodic."""
    return next(iter(rows_of(tables["invasion"], quantity="R0_averaged")["value"]), None)


def long_run_skipped(tables: Tables) -> bool:
    return Outcome.NOT_RUN in set(tables["outcomes"]["event"])


def r0_is_at_start(tables: Tables) -> bool:
    """Return whether R0 is evaluated at the initial values, at the baseline or in any sampled run.

    That happens when there is no disease-free state. The baseline's R0 has a note only in that
    case.
    """
    return bool(outcome_runs(tables, Outcome.R0_AT_START) or tables["invasion"]["note"].iloc[0])


def with_r0_label(words: Glossary, tables: Tables) -> Glossary:
    """Return the glossary with a description of R0, for tables and axes, if it is at the start."""
    label = {"R0": ("R0 at the start", "")} if r0_is_at_start(tables) else {}
    return replace(words, meanings={**words.meanings, **label})


def with_r0_qualifier(words: Glossary, tables: Tables) -> Glossary:
    """Return the glossary for sentences that are read alone, and so must qualify R0 themselves."""
    return replace(words, r0_qualifier=" at the start" if r0_is_at_start(tables) else "")


def r0_is_input(tables: Tables) -> bool:
    """Return whether R0 merely repeats the model's own parameter R0, across the sampled runs."""
    given = rows_of(tables["parameters"], parameter=R0_INPUT)
    derived, quantiles = rows_of(tables["uncertainty"], output="R0"), ["q025", "median", "q975"]
    if given.empty or derived.empty:
        return False
    return np.allclose(
        [baseline_r0(tables), *derived[quantiles].iloc[0]],
        [*given[["value", *quantiles]].iloc[0]],
        rtol=_SAME_R0,
        atol=0,
    )


def outcome_runs(tables: Tables, event: Outcome) -> int:
    """Return the number of sampled runs that show the event, which is 0 if it has no row."""
    return int(rows_of(tables["outcomes"], event=event)["runs"].sum())
