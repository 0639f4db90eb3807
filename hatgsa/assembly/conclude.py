"""The end of stage 3, which derives tables, verdicts and findings from all the analyses."""

from collections import ChainMap

import pandas as pd

from hatgsa.assembly import registry
from hatgsa.steps.contract import Question
from hatgsa.steps.given import Frames, Given
from hatgsa.steps.hooks import findings_hooks
from hatgsa.steps.views import FindingsSettings
from hatgsa.tables import as_stored

# A model with no infected compartments has these headings instead.
_WITHOUT_INFECTION = {
    Question.PERSISTENCE: "Does it settle?",
    Question.ELIMINATION: "What would change it?",
}


def conclude(settings: FindingsSettings, given: Given) -> Frames:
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

    findings = [
        (topic, text, analysis.topics.get(topic, analysis.answers))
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
