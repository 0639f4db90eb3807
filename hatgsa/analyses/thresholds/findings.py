"""The finding on which change would bring R0 below 1."""

import numpy as np
import pandas as pd

from hatgsa.indices.ranking import leaders
from hatgsa.report.glossary import Glossary
from hatgsa.report.phrases import change, number
from hatgsa.steps.hooks import FindingsHooks
from hatgsa.steps.lookup import baseline_r0, r0_is_at_start
from hatgsa.steps.views import FindingsSettings
from hatgsa.tables import Tables, rows_of


def findings(settings: FindingsSettings, tables: Tables) -> dict[str, str]:
    words = settings.glossary_for(tables)
    text = _threshold(tables, words)
    if r0_is_at_start(tables):
        text += " This speaks of the first outbreak, not of whether infection lasts."
    if settings.model.changes_regime:
        text += f" What begins at time 0 or later does not count in {words.r0}."
    return {"threshold": text}


def _threshold(tables: Tables, words: Glossary) -> str:
    table = tables["thresholds"].dropna(subset=["threshold"]).set_index("parameter", drop=False)
    if np.isnan(baseline_r0(tables)):
        return f"{words.r0} is undefined at the baseline, so it has no thresholds."
    if table.empty:
        return f"No parameter on its own brings {words.r0} to 1 within its domain."
    with np.errstate(all="ignore"):
        distance = np.log1p(table["change"]).abs().fillna(np.inf).round(9)
    r0 = rows_of(tables["drivers"], output="R0", varied=True)
    nearest = distance.idxmin()
    leading = [name for name in leaders(r0, "ST") if name in table.index]
    shown = list(dict.fromkeys([nearest] if nearest in leading else [*leading[:1], nearest]))

    def place(row: pd.Series) -> str:
        how_far = change(row.change) if np.isfinite(row.change) and row.change else ""
        aside = " ".join(filter(None, (words.aside(row.parameter), how_far)))
        value = words.amount(row.parameter, number(row.threshold))
        return f"`{row.parameter}` = {value}" + (f" ({aside})" if aside else "")

    reaches = "would rise to 1" if baseline_r0(tables) < 1 else "= 1"
    text = (
        f"With all else at the baseline, {words.r0} {reaches} at "
        f"{' or at '.join(place(table.loc[name]) for name in shown)}"
    )
    needed = tables["elimination"].set_index("parameter")["change"].dropna()
    if len(needed := needed[needed != 0]):
        name = shown[0] if shown[0] in needed else np.log1p(needed).abs().idxmin()
        text += (
            f". To be 95% sure of {words.r0} < 1 despite the uncertainty, `{name}` must be "
            f"{change(needed[name], 'it really is now')}"
        )
    return text + "."


HOOKS = FindingsHooks(findings=findings)
