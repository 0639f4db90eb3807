"""The parameters as they were sampled, and whether the model is plausible."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from hatgsa.analyses.baseline.plausibility import plausible
from hatgsa.model.model import Model
from hatgsa.steps.given import Given
from hatgsa.steps.hooks import FindingsHooks
from hatgsa.steps.verdict import WARN, Verdict
from hatgsa.steps.views import Concluded
from hatgsa.tables import Tables


def conclusions(
    settings: Concluded, given: Given, tables: Tables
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


def verdicts(settings: Concluded, tables: Tables) -> dict[str, Verdict]:
    found = {"plausibility": plausible(settings.model, tables)}
    if len(warned := tables["model_warnings"]):
        detail, remedy = (_sentences(warned[column]) for column in ("detail", "remedy"))
        found["how the model is written"] = WARN, detail, remedy
    return found


def findings(settings: Concluded, tables: Tables) -> dict[str, str]:
    """A warning that could change R0 belongs on the first screen."""
    warned = tables["model_warnings"]["detail"]
    return {"model": _sentences(text for text in warned if "shedding" in text)}


def _sentences(texts: Iterable[str]) -> str:
    return " ".join(f"{text[0].upper()}{text[1:]}." for text in texts if text)


HOOKS = FindingsHooks(conclusions=conclusions, verdicts=verdicts, findings=findings)
