"""The end of stage 3: what the analyses, taken together, support."""

import re
from collections import ChainMap
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from hatgsa.assembly import registry
from hatgsa.steps.contract import ENDS, PERSISTS, QUESTIONS, Analysis
from hatgsa.steps.given import Frames, Given
from hatgsa.steps.lookup import r0_is_at_start
from hatgsa.steps.views import Concluded
from hatgsa.tables import as_stored

_NO_INFECTION = {PERSISTS: "Does it settle?", ENDS: "What would change it?"}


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
    at_start = r0_is_at_start(tables)
    rows = [
        (topic, _labelled(text) if at_start else text, analysis.topics.get(topic, analysis.answers))
        for analysis, findings in hooks("findings")
        for topic, text in findings(settings, tables).items()
        if text
    ]
    rows.sort(key=lambda row: QUESTIONS.index(row[2]))
    table = pd.DataFrame(rows, columns=["topic", "finding", "question"])
    add("findings", table if settings.spec.infected else table.replace({"question": _NO_INFECTION}))
    return made


def _labelled(text: str) -> str:
    """Each sentence says so where it first names R0."""
    sentences = re.split(r"(?<=\.) (?=[A-Z`])", text)
    return " ".join(
        re.sub(r"\bR0\b`?+(?! at the start)", r"\g<0> at the start", x, count=1) for x in sentences
    )
