"""The end of stage 3: what the analyses, taken together, support."""

from collections import ChainMap
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from hatgsa.analyses import registry
from hatgsa.analyses.given import Frames, Given
from hatgsa.analyses.verdict import SKIP, WARN
from hatgsa.analyses.views import Concluded
from hatgsa.tables import as_stored


def conclude(settings: Concluded, given: Given) -> Frames:
    """Each analysis adds its `conclusions`, then its `verdicts`, then its `findings`."""
    made: Frames = {}
    tables: ChainMap[str, pd.DataFrame] = ChainMap({}, given.tables)  # type: ignore[arg-type]

    def hooks(function: str) -> Iterator[Callable[..., Any]]:
        for analysis in registry.named(settings.analyses):
            if hook := analysis.hook("findings", function):
                yield hook

    def add(name: str, table: pd.DataFrame) -> None:
        made[name], tables[name] = table, as_stored(table)

    for conclusions in hooks("conclusions"):
        for name, table in conclusions(settings, given, tables):
            add(name, table)
    checks = [
        (check, *verdict)
        for verdicts in hooks("verdicts")
        for check, verdict in verdicts(settings, tables).items()
    ]
    add("verdicts", pd.DataFrame(checks, columns=["check", "verdict", "detail", "remedy"]))
    sentences = [row for findings in hooks("findings") for row in findings(tables).items()]
    rows = [row for row in (*sentences, ("trust", _trust(tables["verdicts"]))) if row[1]]
    add("findings", pd.DataFrame(rows, columns=["topic", "finding"]))
    return made


def _trust(verdicts: pd.DataFrame) -> str:
    warned = verdicts.loc[verdicts["verdict"] == WARN, "check"]
    made = int((verdicts["verdict"] != SKIP).sum())
    if warned.empty:
        return f"All {made} checks on these results pass."
    verb = "calls" if len(warned) == 1 else "call"
    return (
        f"{len(warned)} of the {made} checks on these results {verb} for care: {'; '.join(warned)}."
    )
