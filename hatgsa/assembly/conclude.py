"""The end of stage 3, which derives tables, verdicts and findings from all the analyses."""

import re
from collections import ChainMap

import pandas as pd

from hatgsa.assembly import registry
from hatgsa.steps.contract import Question
from hatgsa.steps.given import Frames, Given
from hatgsa.steps.hooks import findings_hooks
from hatgsa.steps.lookup import r0_is_at_start
from hatgsa.steps.views import Concluded
from hatgsa.tables import as_stored

# A model with no infected compartments has these headings instead.
_WITHOUT_INFECTION = {
    Question.PERSISTENCE: "Does it settle?",
    Question.ELIMINATION: "What would change it?",
}


def conclude(settings: Concluded, given: Given) -> Frames:
    """Collect every analysis's conclusions, then their verdicts, and then their findings.

    Each hook sees the tables that came before it, rounded as they will be stored.
    """
    analyses = [
        (analysis, findings_hooks(analysis)) for analysis in registry.named(settings.analyses)
    ]
    new_tables: Frames = {}
    tables: ChainMap[str, pd.DataFrame] = ChainMap({}, given.tables)  # type: ignore[arg-type]

    def add(name: str, table: pd.DataFrame) -> None:
        new_tables[name], tables[name] = table, as_stored(table)

    for _, hooks in analyses:
        for name, table in hooks.conclusions(settings, given, tables):
            add(name, table)

    verdicts = [
        (check, *verdict)
        for _, hooks in analyses
        for check, verdict in hooks.verdicts(settings, tables).items()
    ]
    add("verdicts", pd.DataFrame(verdicts, columns=["check", "verdict", "detail", "remedy"]))

    at_start = r0_is_at_start(tables)
    findings = [
        (topic, _labelled(text) if at_start else text, analysis.topics.get(topic, analysis.answers))
        for analysis, hooks in analyses
        for topic, text in hooks.findings(settings, tables).items()
        if text
    ]
    findings.sort(key=lambda row: list(Question).index(row[2]))
    headings = {} if settings.spec.infected else _WITHOUT_INFECTION
    rows = [
        (topic, text, headings.get(question, question.value)) for topic, text, question in findings
    ]
    add("findings", pd.DataFrame(rows, columns=["topic", "finding", "question"]))
    return new_tables


def _labelled(text: str) -> str:
    """Each sentence says so where it first names R0."""
    sentences = re.split(r"(?<=\.) (?=[A-Z`])", text)
    return " ".join(
        re.sub(r"\bR0\b`?+(?! at the start)", r"\g<0> at the start", x, count=1) for x in sentences
    )
