# Stage 4: figures and pages. Nothing is computed here.


rule figures:
    """Every figure, in each of the study's formats."""
    input:
        STUDY / "runs/design/lhs.parquet",
        chunks("lhs"),
        earlier_tables("figures"),
        receipts("figures"),
    output:
        report(
            directory(STUDY / "figures"),
            patterns=["{figure}.png"],
            category="{study}",
            subcategory="Figures",
            labels={"figure": "{figure}"},
        ),
        # With this listed first in the folder, Snakemake lets `figure` name the other files in it.
        STUDY / "figures/.drawn",
        receipt=receipt("figures"),
    log:
        STUDY / "logs/figures.log",
    conda:
        "../envs/hatgsa.yaml"
    threads: cores("figures")
    resources:
        mem_mb=memory("figures"),
        runtime=minutes("figures"),
    params:
        order=order("figures"),
    script:
        "../scripts/job.py"


rule report:
    """The report, its main tables and the supplement as LaTeX, and the provenance."""
    input:
        STUDY / "figures",
        earlier_tables("report"),
        receipts("report"),
    output:
        report(STUDY / "report.html", category="{study}", subcategory="Report"),
        STUDY / "provenance.json",
        [STUDY / "paper" / name for name in IN_EVERY_STUDY],
        receipt=receipt("report"),
    log:
        STUDY / "logs/report.log",
    localrule: True
    conda:
        "../envs/hatgsa.yaml"
    threads: cores("report")
    resources:
        mem_mb=memory("report"),
        runtime=minutes("report"),
    params:
        order=order("report"),
    script:
        "../scripts/job.py"


rule figure:
    """One figure, asked for by its path. The names are known only once they are drawn."""
    input:
        receipt=receipt("figures"),
    output:
        update(STUDY / "figures/{file}"),
    log:
        STUDY / "logs/figure-{file}.log",
    wildcard_constraints:
        file=r"[^/]+\.(png|pdf|svg|eps|tiff)",
    localrule: True
    conda:
        "../envs/hatgsa.yaml"
    script:
        "../scripts/pick.py"


rule latex_table:
    """One table as LaTeX, asked for by its path."""
    input:
        receipt=receipt("report"),
    output:
        update(STUDY / "tables/{file}"),
    log:
        STUDY / "logs/latex_table-{file}.log",
    wildcard_constraints:
        file=r"[^/]+\.tex",
    localrule: True
    conda:
        "../envs/hatgsa.yaml"
    script:
        "../scripts/pick.py"


rule adjoints:
    """The part of the supplement that only a study of optimal control has."""
    input:
        receipt=receipt("report"),
    output:
        update(STUDY / "paper/adjoints.tex"),
    log:
        STUDY / "logs/adjoints.log",
    localrule: True
    conda:
        "../envs/hatgsa.yaml"
    script:
        "../scripts/pick.py"


rule index:
    """All studies side by side."""
    input:
        expand(STUDY / "report.html", study=PLANS),
        provenances=expand(STUDY / "provenance.json", study=PLANS),
        tables=expand(
            tables("invasion", "uncertainty", "outcomes", "sobol")
            + tables("parameters", "verdicts", "findings"),
            study=PLANS,
        )
        + expand(tables("shapley"), study=[x for x in PLANS if "shapley" in PLANS[x].steps]),
    output:
        page=OUT / "index.html",
        table=report(OUT / "comparison.csv", category="All studies"),
    log:
        OUT / ".hatgsa/index.log",
    localrule: True
    conda:
        "../envs/hatgsa.yaml"
    threads: 1
    resources:
        mem_mb=lambda wildcards, attempt: 500 * attempt,
        runtime=lambda wildcards, attempt: job_resources.capped_minutes(
            next(iter(PLANS.values())), 5 + len(PLANS) // 10, attempt
        ),
    params:
        studies=list(PLANS),
    script:
        "../scripts/index.py"
