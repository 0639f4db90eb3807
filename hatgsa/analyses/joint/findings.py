"""The joint sample and its Shapley effects, in sentences."""

import pandas as pd

from hatgsa.algebra.expression import names_in
from hatgsa.algebra.program import Program
from hatgsa.indices.ranking import shapley_leaders
from hatgsa.report.glossary import Glossary
from hatgsa.report.phrases import counted, listing, names, percent, sentence
from hatgsa.steps.hooks import FindingsHooks
from hatgsa.steps.lookup import r0_is_input
from hatgsa.steps.verdict import PASS, SKIP, WARN, SideCheck, Verdict
from hatgsa.steps.views import FindingsSettings
from hatgsa.study.dependence import condition
from hatgsa.tables import Tables, rows_of

_LEAST_ESS = 400  # Vehtari et al. (2021) recommend at least this effective sample size.
_MOVED = 0.1  # A smaller Kolmogorov-Smirnov distance is not reported (an empirical choice).


def leading(table: pd.DataFrame, output: str) -> list[str]:
    return shapley_leaders(rows_of(table, output=output))


def verdicts(settings: FindingsSettings, tables: Tables) -> dict[str, Verdict]:
    checks: dict[str, Verdict] = {SideCheck.SHAPLEY_FIT: _fit(tables["shapley"])}
    if settings.joint.draws or settings.joint.require:
        checks[SideCheck.BASELINE] = _baseline(settings, tables)
    if draws := settings.joint.draws:
        ess = draws.rows / draws.inflation
        detail = f"The fit's {draws.rows:,} rows are worth about {ess:,.0f} independent ones."
        checks["worth of the draws"] = (
            (PASS, detail, "")
            if ess >= _LEAST_ESS
            else (WARN, detail, "Run the chains for longer, and keep each one's rows in order.")
        )
    return checks


def _baseline(settings: FindingsSettings, tables: Tables) -> Verdict:
    """Check that the data allow the baseline, at which elasticities and thresholds are taken."""
    model, about = settings.model, tables["joint"].set_index("parameter")
    drawn = settings.joint.draws.columns if settings.joint.draws else ()
    outside = [x for x in drawn if not about["q025"][x] <= model.baseline[x] <= about["q975"][x]]
    values = {**tables["baseline"].set_index("quantity")["value"].to_dict(), **model.baseline}
    formulas = {text: condition(text, model) for text in settings.joint.require}
    broken = [
        text
        for text, x in formulas.items()
        if names_in(x) <= values.keys() and Program([x])(values)[0] != 1
    ]
    faults = []
    if outside:
        faults.append(
            f"lies outside 95% of the draws of {settings.glossary_for(tables).names(outside)}"
        )
    if broken:
        faults.append(f"does not meet {names(broken)}")
    if not faults:
        return PASS, "The baseline is not ruled out by any one parameter or condition.", ""
    detail = f"The baseline {listing(faults)}, yet elasticities and thresholds are taken there."
    return WARN, detail, "Set each `value` to a typical run's, such as the medians in joint.csv."


def _fit(table: pd.DataFrame) -> Verdict:
    if (tried := table.dropna(subset=["fit"])).empty:
        return SKIP, "No output has Shapley effects.", ""
    if len(poor := tried["output"][tried["shapley"].isna()].unique()):
        detail = f"Shapley effects of {names(poor)} are withheld, as no surface fits well enough."
        return (
            WARN,
            detail,
            "Raise `lhs.samples`, or analyse a smoother output, such as a logarithm.",
        )
    return (
        PASS,
        (
            f"The surfaces explain at least {percent(min(tried['fit'].min(), 0.999))} of the "
            "variance in held-out runs."
        ),
        "",
    )


def findings(settings: FindingsSettings, tables: Tables) -> dict[str, str]:
    table, words = tables["shapley"], settings.glossary_for(tables)
    outputs = list(table.dropna(subset=["shapley"])["output"].unique())
    if r0_is_input(tables):
        outputs = [name for name in outputs if name != "R0"]
    return {
        "Shapley effects": " ".join(
            _driver(table, x, words, x == outputs[0]) for x in outputs[: 2 if settings.joint else 1]
        ),
        "the data": f"{_kept(tables, words)} {_changed(tables, outputs, words)}".strip(),
    }


def _driver(table: pd.DataFrame, output: str, words: Glossary, opening: bool) -> str:
    first = leading(table, output)
    top = rows_of(table, output=output, parameter=first[0]).iloc[0]
    size = f"{top.shapley:.0%} of the variance (95% interval {top.low:.0%} to {top.high:.0%})"
    who = f"the leading driver of {words.name(output)} is {words.name(first[0])}, with"
    if len(first) > 1:
        who = (
            f"the leading drivers of {words.name(output)} are {words.names(first, 4)}, which these "
            "runs cannot rank; the first has"
        )
    return sentence(f"{'by Shapley effects, ' if opening else ''}{who} {size}.")


def _kept(tables: Tables, words: Glossary) -> str:
    text = ""
    for x in tables["accepted"][-1:].itertuples():
        text = f"{percent(x.share)} of {x.of:,} candidate runs meet what is required"
        text += f"; at least {x.undefined:,} had no value to judge by. " if x.undefined else ". "
    moved = tables["joint"].dropna(subset=["distance"])
    least_distance = max(_MOVED, 3 / tables["outcomes"]["of"].max() ** 0.5)
    for x in moved[moved["distance"] > least_distance].nlargest(1, "distance").itertuples():
        after, before = (
            words.spread(x.parameter, x.median, *ends)[1:]
            for ends in ((x.q025, x.q975), (x.before_q025, x.before_q975))
        )
        text += (
            f"The largest shift is in {words.name(x.parameter)}: 95% of runs lie from {after[0]} "
            f"to {after[1]}, against {before[0]} to {before[1]} in its own range."
        )
    return text.strip()


def _changed(tables: Tables, outputs: list[str], words: Glossary) -> str:
    """Say whether independent ranges give other leaders, with none in common with the study's."""
    both = {
        x: (leading(tables["shapley"], x), leading(tables["shapley_independent"], x))
        for x in outputs
    }
    both = {output: pair for output, pair in both.items() if pair[1]}
    differ = [
        f"{words.name(independent[0])} would lead for {words.name(output)}, not "
        f"{words.name(joint[0])}"
        for output, (joint, independent) in both.items()
        if not set(joint) & set(independent)
    ]
    if differ:
        more = f"; and the leader differs for {counted(len(differ) - 1, 'other output')}"
        return f"With independent ranges, {differ[0]}{more if len(differ) > 1 else ''}."
    if not both:
        return ""
    return (
        "With independent ranges, no other parameter would clearly lead for "
        f"{words.names(both, 4)}."
    )


HOOKS = FindingsHooks(verdicts=verdicts, findings=findings)
