"""A study's findings in plain sentences, by rules that hold for any model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hatgsa.indices.drivers import leaders
from hatgsa.indices.verdicts import WARN, overlooked
from hatgsa.report.phrases import (
    apart,
    change,
    listing,
    names,
    near_one,
    number,
    percent,
    share_of,
)
from hatgsa.tables import rows_of

Tables = Mapping[str, pd.DataFrame]


def findings(tables: Tables) -> pd.DataFrame:
    """Five topics are always there, and three only where there is something to say."""
    sentences = {
        "persistence": _persistence(tables),
        "dynamics": _dynamics(tables),
        "driver of R0": _driver(tables, "R0"),
        "fixed parameter": _fixed(tables),
        "other outputs": _other_outputs(tables),
        "threshold": _threshold(tables),
        "published": _published(tables["published"]),
        "trust": _trust(tables["verdicts"]),
    }
    rows = [(topic, text) for topic, text in sentences.items() if text]
    return pd.DataFrame(rows, columns=["topic", "finding"])


def _share(row: pd.Series, runs: str = "runs") -> str:
    return share_of(runs, row.share, row.low, row.high)


def _runs_of(summary: pd.Series, tables: Tables) -> str:
    whole = summary.n_defined == tables["outcomes"]["of"].max()
    return "runs" if whole else f"the {summary.n_defined:,} runs in which it is defined"


def _persistence(tables: Tables) -> str:
    events, r0 = tables["outcomes"].set_index("event"), tables["uncertainty"].iloc[0]
    above, persists = events.loc["R0 > 1"], events.loc["persists"]
    if not above.of:
        reason = tables["failures"]["reason"].iloc[0].removeprefix("no R0: ")
        return f"R0 is undefined in every run ({reason}); infection persists in {_share(persists)}."
    baseline = near_one(tables["baseline"]["value"].iloc[0]) or "undefined"
    level = (
        f"R0 is {baseline} at the baseline, and between {near_one(r0.q025)} and "
        f"{near_one(r0.q975)} in 95% of {_runs_of(r0, tables)}"
    )
    settled = not events.loc["failed"].runs
    if not above.runs and not persists.runs and settled:
        return (
            f"Infection never persists in the {persists.of:,.0f} sampled runs: R0 is {baseline} at "
            f"the baseline and at most {near_one(r0['max'])}."
        )
    if above.runs == above.of == persists.runs:
        return f"Infection persists in all {persists.of:,.0f} sampled runs: {level}."
    if above.runs == persists.runs and above.of == persists.of:
        return f"Infection persists, with R0 above 1, in {_share(above)}: {level}."
    return f"R0 is above 1 in {_share(above, _runs_of(r0, tables))}: {level}."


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


def _driver(tables: Tables, output: str) -> str:
    table = tables["drivers"]
    part = table[(table["output"] == output) & table["varied"]].set_index("parameter", drop=False)
    method = "ST" if part["ST"].notna().any() else "prcc"
    if not (first := leaders(part, method)):
        note = rows_of(tables["sobol"], output=output)["note"].iloc[0]
        return f"No parameter can be said to drive `{output}`, which is {note.split(';')[0]}."
    top = part.loc[first[0]]
    low, high = top[f"{method}_low"], top[f"{method}_high"]
    evidence = f"has {method.upper()} {top[method]:.2f} (interval {low:.2f} to {high:.2f})"
    if method == "ST" and high < 0.995:
        evidence = (
            f"is involved in {top.ST:.0%} of the variance (ST; interval {low:.0%} to {high:.0%})"
        )
    if len(first) > 1:
        return (
            f"{names(first)} are tied as the leading drivers of `{output}`; `{first[0]}` "
            f"{evidence}."
        )
    direction = ""
    if "non-monotone" in top.note:
        direction = ", though not always in the same direction"
    elif top.prcc_low * top.prcc_high > 0:
        direction = f", and `{output}` {'rises' if top.prcc > 0 else 'falls'} as it grows"
    return (
        f"{_described(tables, first[0])} is the leading driver of `{output}`: it "
        f"{evidence}{direction}."
    )


def _described(tables: Tables, name: str) -> str:
    description = tables["parameters"].set_index("parameter")["description"].get(name, "")
    if description[1:2].islower():
        description = description[0].lower() + description[1:]
    return (
        f"`{name}` ({description.replace('`', '')})" if 0 < len(description) <= 60 else f"`{name}`"
    )


def _fixed(tables: Tables) -> str:
    if (larger := overlooked(tables["drivers"], "R0")).empty:
        return ""
    top = larger.iloc[0]
    return (
        f"{_described(tables, top.parameter)} is held fixed, yet R0 is more sensitive to it than "
        f"to any varied parameter: its elasticity is {number(top.elasticity)}."
    )


def _other_outputs(tables: Tables) -> str:
    others = tables["uncertainty"].iloc[1:]
    sobol = tables["sobol"].dropna(subset=["ST"])
    for row in others[others["output"].isin(sobol["output"])].itertuples():
        first = leaders(sobol[sobol["output"] == row.output], "ST")
        lead = (
            f"`{first[0]}` is its leading driver"
            if len(first) == 1
            else f"{names(first)} are tied as its leading drivers"
        )
        median, low, high = apart(row.median, row.q025, row.q975)
        return (
            f"In the long run `{row.output}` has median {median}, and lies between "
            f"{low} and {high} in 95% of {_runs_of(row, tables)}; {lead}."
        )
    if len(constant := others[others["note"] == "constant"]):
        levels = constant["median"].map(number).unique()
        value = levels[0] if len(levels) == 1 else "the same"
        verb, them = ("is", "it") if len(constant) == 1 else ("are", "them")
        return f"{names(constant['output'])} {verb} {value} in every run, so nothing drives {them}."
    if len(others):
        return _driver(tables, others["output"].iloc[0])
    return "R0 is this study's only output; add `outputs` to the model to study the long-run state."


def _threshold(tables: Tables) -> str:
    table = tables["thresholds"].dropna(subset=["threshold"]).set_index("parameter", drop=False)
    if table.empty:
        return "No parameter on its own brings R0 to 1 within its domain."
    with np.errstate(all="ignore"):
        distance = np.log1p(table["change"]).abs().fillna(np.inf).round(9)
    r0 = tables["drivers"].query("output == 'R0' and varied")
    nearest = distance.idxmin()
    leading = [name for name in leaders(r0, "ST") if name in table.index]
    shown = list(dict.fromkeys([nearest] if nearest in leading else [*leading[:1], nearest]))

    def place(row: pd.Series) -> str:
        how_far = f" ({change(row.change)})" if np.isfinite(row.change) and row.change else ""
        return f"`{row.parameter}` = {number(row.threshold)}{how_far}"

    reaches = "would rise to 1" if tables["baseline"]["value"].iloc[0] < 1 else "= 1"
    text = (
        f"With all else at the baseline, R0 {reaches} at "
        f"{' or at '.join(place(table.loc[name]) for name in shown)}"
    )
    needed = tables["elimination"].set_index("parameter")["change"].dropna()
    if len(needed := needed[needed != 0]):
        name = shown[0] if shown[0] in needed else np.log1p(needed).abs().idxmin()
        text += f"; for R0 < 1 in 95% of runs, `{name}` must be {change(needed[name])}"
    return text + "."


def _published(table: pd.DataFrame) -> str:
    table = table[table["verdict"] != "undefined"]
    if table.empty:
        return ""
    wrong = table[table["verdict"] == "differs"]
    squared = "; the paper counts a whole cycle, so its R0 is the square of this one" * (
        "squared" in set(table["verdict"])
    )
    if wrong.empty:
        count = f", in all {len(table):,} comparisons" * (len(table) > 1)
        return f"What the paper prints agrees with its equations{count}{squared}."
    parts = []
    r0 = wrong[(wrong["quantity"] == "R0") & wrong["kind"].isin(["formula", "value"])]
    if len(r0):
        printed, ours = r0.iloc[0][["printed", "recomputed"]]
        shown = (
            f"{number(float(printed), 4)} against {number(ours, 4)}"
            if printed != "undefined"
            else ""
        )
        differs_there = shown and not np.isclose(float(printed), ours, rtol=1e-4)
        parts.append(f"R0 ({shown} at the baseline)" if differs_there else "formula for R0")
    for kind, plural in (("sign", "signs"), ("elasticity", "elasticities"), ("value", "values")):
        if len(rows := rows_of(wrong.drop(r0.index), kind=kind)):
            which = names(rows["quantity"], 4)
            parts.append(
                f"{len(rows)} {plural} ({which})" if len(rows) > 1 else f"{kind} for {which}"
            )
    verb = "disagrees" if len(wrong) == 1 or (len(parts) == 1 and len(r0)) else "disagree"
    return f"The paper's printed {listing(parts)} {verb} with its own equations{squared}."


def _trust(verdicts: pd.DataFrame) -> str:
    warned = verdicts.loc[verdicts["verdict"] == WARN, "check"]
    made = int((verdicts["verdict"] != "not applicable").sum())
    if warned.empty:
        return f"All {made} checks on these results pass."
    verb = "calls" if len(warned) == 1 else "call"
    return (
        f"{len(warned)} of the {made} checks on these results {verb} for care: {'; '.join(warned)}."
    )
