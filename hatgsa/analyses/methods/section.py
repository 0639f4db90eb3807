"""The report's last section, which gives the model and how it was analysed."""

from dataclasses import replace
from typing import Any

from hatgsa.analyses.methods.paper import cited, paper, study_parts
from hatgsa.analyses.methods.references import reference_list
from hatgsa.model.model import Model
from hatgsa.report.blocks import Cell, Part, Table, by_stem
from hatgsa.report.phrases import number
from hatgsa.steps.hooks import SectionHooks
from hatgsa.steps.views import View
from hatgsa.study.tables.account import Account
from hatgsa.tables import Tables


def section(view: View) -> Part:
    model, tables = view.model, view.tables
    versions = ", ".join(f"{name} {version}" for name, version in view.versions.items())
    parts = {name: replace(part, folded=True) for name, part in study_parts(view).items()}
    derivation = [*parts["r0.tex"].blocks, _matrices(tables)]
    return Part(
        "Equations and methods",
        [
            "The equations and methods are also in the folder paper, as LaTeX.",
            parts["equations.tex"],
            Part("How R0 is derived", derivation, folded=True) if model.infected else None,
            parts.get("adjoints.tex"),
            Part("Equilibria at the baseline", _equilibria(model, tables), folded=True),
            Part("Parameters", [_parameters(tables)], folded=True),
            *([_account(view.account)] if view.account else []),
            replace(parts["methods.tex"], title="Methods, to paste into a paper"),
            Part("References", reference_list(cited(parts.values())), folded=True),
            f"Seed {view.spec.seed}. Versions: {versions}.",
        ],
    )


def _matrices(tables: Tables) -> Part | None:
    rows = [
        (into, source, *(number(x, 4) for x in entries))
        for into, source, *entries in tables["next_generation"].to_numpy()
    ]
    table = Table(
        "F, V and K at the baseline, where not all 0",
        "next_generation",
        ("Into", "From", "F", "V", "K"),
        "nnrrr",
        rows,
    )
    return Part("The matrices in numbers", [table], folded=True) if rows else None


def _equilibria(model: Model, tables: Tables) -> list[Any]:
    disease_free, final = (
        tables[name].set_index("quantity")["value"] for name in ("disease_free", "baseline")
    )
    states = [
        (name, model.spec.compartments[name], number(disease_free[name], 5), number(final[name], 5))
        for name in model.compartments
    ]
    stability = [
        (
            row.equilibrium,
            row.status,
            row.stability,
            number(row.growth_rate),
            f"period {number(row.period, 4)}" if row.status == "cycle" else row.note,
        )
        for row in tables["equilibria"][0 if model.infected else 1 :].itertuples()
    ]
    return [
        Table(
            "States",
            "disease_free baseline",
            (
                "Compartment",
                "Start",
                "For R0" if tables["invasion"]["note"].iloc[0] else "Disease-free",
                "Long-run",
            ),
            "nnrr",
            by_stem(states),
        ),
        Table(
            "Stability: the growth rate is the largest real part of an eigenvalue",
            "equilibria",
            ("State", "Status", "Stability", "Growth rate", "Note"),
            "lllrp",
            stability,
        ),
    ]


def _parameters(tables: Tables) -> Table:
    rows = []
    for row in tables["parameters"].itertuples():
        distribution, realised = Cell("fixed"), Cell("")
        if row.distribution != "fixed":
            distribution = Cell(
                f"{row.distribution} {row.arguments}".strip(),
                f"{number(row.low)} to {number(row.high)}",
            )
            realised = Cell(number(row.median), f"{number(row.q025)} to {number(row.q975)}")
        rows.append(
            (
                row.parameter,
                Cell(number(row.value, 4), row.unit),
                distribution,
                realised,
                Cell(row.description, row.source),
            )
        )
    headers = (
        "Parameter",
        "Baseline",
        "Distribution",
        "Median and 95% of draws",
        "Description and source",
    )
    return Table("Parameters", "parameters", headers, "nrlrp", by_stem(rows), "parameters")


def _account(account: Account) -> Part:
    table = Table(account.file, "parameters", account.headers, "rpp", account.rows)
    blocks = [account.opening, table, account.closing]
    return Part("How the parameter table was read", blocks, folded=True)


HOOKS = SectionHooks(section=section, paper=paper)
