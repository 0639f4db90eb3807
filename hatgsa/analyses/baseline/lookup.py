"""What other analyses look up about the baseline."""

from hatgsa.report.glossary import Glossary
from hatgsa.tables import Tables, rows_of


def baseline_r0(tables: Tables) -> float:
    return tables["invasion"]["value"].iloc[0]


def r0_is_at_start(tables: Tables) -> bool:
    """At the baseline, or in any sampled run."""
    sampled = rows_of(tables["outcomes"], event="R0 at the start")["runs"].sum()
    return bool(sampled or tables["invasion"]["note"].iloc[0])


def with_r0_label(words: Glossary, tables: Tables) -> Glossary:
    label = {"R0": ("R0 at the start", "")} if r0_is_at_start(tables) else {}
    return Glossary({**words.meanings, **label})
