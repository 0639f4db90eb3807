"""The finding on which change would bring R0 below 1."""

import numpy as np
import pandas as pd

from hatgsa.analyses.thresholds.plausible import is_plausible
from hatgsa.indices.ranking import leaders
from hatgsa.model.model import Model
from hatgsa.model.spellings import R0_INPUT
from hatgsa.report.glossary import Glossary
from hatgsa.report.phrases import change
from hatgsa.steps.hooks import FindingsHooks
from hatgsa.steps.lookup import baseline_r0, r0_is_at_start, r0_is_input
from hatgsa.steps.views import FindingsSettings
from hatgsa.tables import Tables, rows_of


def findings(settings: FindingsSettings, tables: Tables) -> dict[str, str]:
    words = settings.glossary_for(tables)
    text = _threshold(settings.model, tables, words)
    if not text:
        return {}
    if r0_is_at_start(tables):
        text += " This speaks of the first outbreak, not of whether infection lasts."
    if settings.model.changes_regime:
        text += f" What begins at time 0 or later does not count in {words.r0}."
    return {"threshold": text}


def _threshold(model: Model, tables: Tables, words: Glossary) -> str:
    table = tables["thresholds"].dropna(subset=["threshold"]).set_index("parameter", drop=False)
    if np.isnan(baseline_r0(tables)):
        return f"{words.r0} is undefined at the baseline, so it has no thresholds."
    if r0_is_input(tables):  # R0 = 1 wherever that input is 1, which is not worth saying.
        table = table.drop(R0_INPUT, errors="ignore")
        if table.empty:
            return ""
    if table.empty:
        return f"No parameter on its own brings {words.r0} to 1 within its domain."
    table = table[is_plausible(model, table, "threshold")]
    if table.empty:
        return f"No plausible change of any one parameter is enough to bring {words.r0} to 1."
    with np.errstate(all="ignore"):
        distance = np.log1p(table["change"]).abs().fillna(np.inf).round(9)
    r0 = rows_of(tables["drivers"], output="R0", varied=True)
    nearest = distance.idxmin()
    leading = [name for name in leaders(r0, "ST") if name in table.index]
    shown = list(dict.fromkeys([nearest] if nearest in leading else [*leading[:1], nearest]))

    def place(row: pd.Series) -> str:
        how_far = change(row.change) if np.isfinite(row.change) and row.change else ""
        text = f"with {words.name(row.parameter)} at {words.value(row.parameter, row.threshold)}"
        return f"{text} ({how_far})" if how_far else text

    reaches = "would rise to 1" if baseline_r0(tables) < 1 else "would fall to 1"
    text = (
        f"With all else at the baseline, {words.r0} {reaches} "
        f"{' or '.join(place(table.loc[name]) for name in shown)}"
    )
    return f"{text}.{_despite_uncertainty(model, tables, shown[0], words)}"


def _despite_uncertainty(model: Model, tables: Tables, preferred: str, words: Glossary) -> str:
    """Give the change for R0 < 1 in 95% of runs, of the `preferred` parameter if it has one."""
    table = tables["elimination"].set_index("parameter", drop=False).dropna(subset=["change"])
    if r0_is_input(tables):
        table = table.drop(R0_INPUT, errors="ignore")
    if (table := table[table["change"] != 0]).empty:
        return ""
    opening = f" To be 95% sure of {words.r0} < 1 despite the uncertainty,"
    needed = table.loc[is_plausible(model, table, "value"), "change"]
    if needed.empty:
        return f"{opening} no plausible change of {words.names(table.index, 3)} is enough."
    name = preferred if preferred in needed else np.log1p(needed).abs().idxmin()
    advice = f"{words.name(name)} must be {change(needed[name], 'it really is now')}."
    if preferred in table.index and name != preferred:
        advice = f"no plausible change of {words.name(preferred)} is enough; instead, {advice}"
    return f"{opening} {advice}"


HOOKS = FindingsHooks(findings=findings)
