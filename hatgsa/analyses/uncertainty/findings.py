"""Whether infection persists, in sentences."""

import pandas as pd

from hatgsa.analyses.views import Concluded
from hatgsa.report.phrases import near_one, percent, share_of
from hatgsa.tables import Tables, rows_of


def findings(settings: Concluded, tables: Tables) -> dict[str, str]:
    return {"persistence": _persistence(tables), "dynamics": _dynamics(tables)}


def _share(row: pd.Series, runs: str = "runs") -> str:
    return share_of(runs, row.share, row.low, row.high)


def runs_of(summary: pd.Series, tables: Tables) -> str:
    whole = summary.n_defined == tables["outcomes"]["of"].max()
    return "runs" if whole else f"the {summary.n_defined:,} runs in which it is defined"


def _persistence(tables: Tables) -> str:
    events, r0 = tables["outcomes"].set_index("event"), tables["uncertainty"].iloc[0]
    above, persists = events.loc["R0 > 1"], events.loc["persists"]
    failures = rows_of(tables["failures"], design="lhs")
    if (failed := events.loc["failed"]).share == 1:
        what = "nothing" if not above.of else "only R0"
        return (
            f"All {failed.runs:,.0f} sampled runs failed ({failures['reason'].iloc[0]}), so {what} "
            "is defined, and whether infection persists is not known."
        )
    if not above.of:
        reason = failures["reason"].iloc[0].removeprefix("no R0: ")
        return f"R0 is undefined in every run ({reason}); infection persists in {_share(persists)}."
    baseline = near_one(tables["baseline"]["value"].iloc[0]) or "undefined"
    level = (
        f"R0 is {baseline} at the baseline, and between {near_one(r0.q025)} and "
        f"{near_one(r0.q975)} in 95% of {runs_of(r0, tables)}"
    )
    settled = not events.loc["failed"].runs
    if not above.runs and not persists.runs and settled:
        return (
            f"In the long run, infection never persists in the {persists.of:,.0f} sampled runs: "
            f"R0 is {baseline} at "
            f"the baseline and at most {near_one(r0['max'])}."
        )
    if above.runs == above.of == persists.runs:
        return (
            f"In the long run, infection persists in all {persists.of:,.0f} sampled runs: {level}."
        )
    if above.runs == persists.runs and above.of == persists.of:
        return f"In the long run, infection persists, with R0 above 1, in {_share(above)}: {level}."
    return (
        f"R0 is above 1 in {_share(above, runs_of(r0, tables))}: {level}. In the long run, "
        "infection "
        f"persists in {percent(persists.share)} of runs."
    )


def _dynamics(tables: Tables) -> str:
    events = tables["outcomes"].set_index("event")
    phrases = {
        "persists with R0 < 1": (
            "in {}, infection persists although R0 < 1, so bringing R0 below 1 need not end it"
        ),
        "dies out with R0 > 1": "in {}, infection can spread at first (R0 > 1) but then burns out",
        "a population dies out": "in {}, a whole population of hosts or vectors dies out",
        "cycle": "in {}, the model keeps oscillating, and outputs are means over a cycle",
    }
    where = {
        event: f"{percent(events.share[event])} of runs" for event in phrases if events.runs[event]
    }
    lasting = tables["equilibria"]["status"].iloc[-1] in ("endemic", "cycle")
    if lasting and tables["baseline"]["value"].iloc[0] < 1:
        where.setdefault("persists with R0 < 1", "the baseline run")
    found = [phrase.format(where[event]) for event, phrase in phrases.items() if event in where]
    return f"I{'; '.join(found)[1:]}." if found else ""
