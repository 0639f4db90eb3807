"""The parameters as they were sampled, and whether the model is plausible."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from hatgsa.analyses.baseline.compute import checked_baseline
from hatgsa.analyses.baseline.plausibility import plausible
from hatgsa.errors import Cause
from hatgsa.model.model import Model
from hatgsa.model.structure import shedding
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FindingsHooks
from hatgsa.steps.lookup import baseline_r0, r0_is_at_start
from hatgsa.steps.verdict import WARN, Verdict
from hatgsa.steps.views import FindingsSettings
from hatgsa.tables import Tables


def conclusions(
    settings: FindingsSettings, given: Given, tables: Tables
) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "parameters", _parameters(settings.model, given.lhs, settings.joint.replaced)


def _parameters(
    model: Model, runs: dict[str, np.ndarray], replaced: dict[str, str]
) -> pd.DataFrame:
    rows = []
    for name, parameter in model.parameters.items():
        entry = model.spec.parameters[name]
        q025, median, q975 = np.quantile(runs.get(name, parameter.value), [0.025, 0.5, 0.975])
        rows.append(
            {
                "parameter": name,
                "value": parameter.value,
                "distribution": replaced.get(name) or parameter.distribution or "fixed",
                "arguments": ", ".join(f"{key} {x:g}" for key, x in parameter.arguments.items()),
                **{"low": parameter.low, "high": parameter.high},
                **{"q025": q025, "median": median, "q975": q975},
                **{key: getattr(entry, key) or "" for key in ("unit", "description", "source")},
            }
        )
    return pd.DataFrame(rows)


def verdicts(settings: FindingsSettings, tables: Tables) -> dict[str, Verdict]:
    checks = {"plausibility": plausible(settings.model, tables, settings.glossary_for(tables).r0)}
    if len(warnings := tables["model_warnings"]):
        detail, remedy = (_sentences(warnings[column]) for column in ("detail", "remedy"))
        checks["how the model is written"] = WARN, detail, remedy
    return checks


def findings(settings: FindingsSettings, tables: Tables) -> dict[str, str]:
    """Repeat at the top of the report a warning that changes what R0 is, or what it means."""
    r0 = baseline_r0(tables)
    if not (r0 == 0 or (shedding(settings.model) and np.isfinite(r0))):
        return {}
    # The stored table has only each warning's text, so the checks are run again to get its cause.
    warnings = {x.cause: x for x in checked_baseline(settings.engine)[1]}
    texts = []
    if shed := warnings.get(Cause.SHEDDING):
        texts.append(shed.message)
        if r0_is_at_start(tables):
            texts.append("both values are R0 at the start")
    if breakpoint := warnings.get(Cause.BREAKPOINT):
        texts += [breakpoint.message, breakpoint.hint]
    return {"model": _sentences(texts)}


def _sentences(texts: Iterable[str]) -> str:
    return " ".join(f"{text[0].upper()}{text[1:]}." for text in texts if text)


HOOKS = FindingsHooks(conclusions=conclusions, verdicts=verdicts, findings=findings)
