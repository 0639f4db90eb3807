"""Facts about the baseline that any analysis can look up in a study's tables."""

from dataclasses import replace

from hatgsa.report.glossary import Glossary
from hatgsa.tables import Tables, rows_of


def baseline_r0(tables: Tables) -> float:
    return tables["invasion"]["value"].iloc[0]


def averaged_r0(tables: Tables) -> float | None:
    """At the baseline, if R0 is periodic there."""
    return next(iter(rows_of(tables["invasion"], quantity="R0_averaged")["value"]), None)


def long_run_skipped(tables: Tables) -> bool:
    return "not_run" in set(tables["outcomes"]["event"])


def r0_is_at_start(tables: Tables) -> bool:
    """At the baseline, or in any sampled run."""
    sampled = rows_of(tables["outcomes"], event="R0 at the start")["runs"].sum()
    return bool(sampled or tables["invasion"]["note"].iloc[0])


def with_r0_label(words: Glossary, tables: Tables) -> Glossary:
    label = {"R0": ("R0 at the start", "")} if r0_is_at_start(tables) else {}
    return replace(words, meanings={**words.meanings, **label})
