"""What would end it, in a sentence."""

import numpy as np
import pandas as pd

from hatgsa.indices.ranking import leaders
from hatgsa.report.glossary import Glossary
from hatgsa.report.phrases import change, number
from hatgsa.steps.hooks import FindingsHooks
from hatgsa.steps.lookup import baseline_r0, r0_is_at_start
from hatgsa.steps.views import Concluded
from hatgsa.tables import Tables


def findings(settings: Concluded, tables: Tables) -> dict[str, str]:
    caveat = " This speaks of the first outbreak, not of whether infection lasts."
    later = " What begins at time 0 or later does not count in R0." * settings.model.changes_regime
    text = _threshold(tables, settings.glossary)
    return {"threshold": text + caveat * r0_is_at_start(tables) + later}


def _threshold(tables: Tables, words: Glossary) -> str:
    table = tables["thresholds"].dropna(subset=["threshold"]).set_index("parameter", drop=False)
    if np.isnan(baseline_r0(tables)):
        return "R0 is undefined at the baseline, so it has no thresholds."
    if table.empty:
        return "No parameter on its own brings R0 to 1 within its domain."
    with np.errstate(all="ignore"):
        distance = np.log1p(table["change"]).abs().fillna(np.inf).round(9)
    r0 = tables["drivers"].query("output == 'R0' and varied")
    nearest = distance.idxmin()
    leading = [name for name in leaders(r0, "ST") if name in table.index]
    shown = list(dict.fromkeys([nearest] if nearest in leading else [*leading[:1], nearest]))

    def place(row: pd.Series) -> str:
        what = words.phrase(row.parameter).partition(" ")[2][1:-1]
        how_far = change(row.change) if np.isfinite(row.change) and row.change else ""
        aside = " ".join(filter(None, (what, how_far)))
        value = words.amount(row.parameter, number(row.threshold))
        return f"`{row.parameter}` = {value}" + f" ({aside})" * bool(aside)

    reaches = "would rise to 1" if baseline_r0(tables) < 1 else "= 1"
    text = (
        f"With all else at the baseline, R0 {reaches} at "
        f"{' or at '.join(place(table.loc[name]) for name in shown)}"
    )
    needed = tables["elimination"].set_index("parameter")["change"].dropna()
    if len(needed := needed[needed != 0]):
        name = shown[0] if shown[0] in needed else np.log1p(needed).abs().idxmin()
        text += (
            f". To be 95% sure of R0 < 1 despite the uncertainty, `{name}` must be "
            f"{change(needed[name])} than it really is now"
        ).replace("as high than", "as high as")
    return text + "."


HOOKS = FindingsHooks(findings=findings)
