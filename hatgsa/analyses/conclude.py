"""The end of stage 3: what the analyses, taken together, support."""

from collections import ChainMap
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from hatgsa.analyses import registry
from hatgsa.analyses.contract import QUESTIONS, Analysis
from hatgsa.analyses.given import Frames, Given
from hatgsa.analyses.views import Concluded
from hatgsa.tables import as_stored


def conclude(settings: Concluded, given: Given) -> Frames:
    """Each analysis adds its `conclusions`, then its `verdicts`, then its `findings`."""
    made: Frames = {}
    tables: ChainMap[str, pd.DataFrame] = ChainMap({}, given.tables)  # type: ignore[arg-type]

    def hooks(function: str) -> Iterator[tuple[Analysis, Callable[..., Any]]]:
        for analysis in registry.named(settings.analyses):
            if hook := analysis.hook("findings", function):
                yield analysis, hook

    def add(name: str, table: pd.DataFrame) -> None:
        made[name], tables[name] = table, as_stored(table)

    for _, conclusions in hooks("conclusions"):
        for name, table in conclusions(settings, given, tables):
            add(name, table)
    checks = [
        (check, *verdict)
        for _, verdicts in hooks("verdicts")
        for check, verdict in verdicts(settings, tables).items()
    ]
    add("verdicts", pd.DataFrame(checks, columns=["check", "verdict", "detail", "remedy"]))
    rows = [
        (topic, text, analysis.answers)
        for analysis, findings in hooks("findings")
        for topic, text in findings(settings, tables).items()
        if text
    ]
    rows.sort(key=lambda row: QUESTIONS.index(row[2]))
    add("findings", pd.DataFrame(rows, columns=["topic", "finding", "question"]))
    return made
