# Stage 4: figures and pages. Nothing is computed here.


rule figures:
    """Every figure, as PNG and PDF."""
    input:
        needs("figures"),
    output:
        report(
            directory(STUDY / "figures"),
            patterns=["{figure}.png"],
            category="{study}",
            subcategory="Figures",
            labels={"figure": "{figure}"},
        ),
        receipt=receipt("figures"),
    log:
        STUDY / "logs/figures.log",
    threads: cores("figures")
    resources:
        mem_mb=memory("figures"),
        runtime=minutes("figures"),
    params:
        order=order("figures"),
    script:
        "../scripts/job.py"


rule report:
    """The report, its main tables as LaTeX, and the provenance."""
    input:
        needs("report"),
    output:
        report(STUDY / "report.html", category="{study}", subcategory="Report"),
        STUDY / "provenance.json",
        receipt=receipt("report"),
    log:
        STUDY / "logs/report.log",
    localrule: True
    threads: cores("report")
    resources:
        mem_mb=memory("report"),
        runtime=minutes("report"),
    params:
        order=order("report"),
    script:
        "../scripts/job.py"


rule index:
    """All studies side by side."""
    input:
        expand(STUDY / "report.html", study=PLANS),
    output:
        page=OUT / "index.html",
        table=report(OUT / "comparison.csv", category="All studies"),
    log:
        OUT / ".hatgsa/index.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=lambda wildcards, attempt: 500 * attempt,
        runtime=lambda wildcards, attempt: (5 + len(PLANS) // 10) * attempt,
    params:
        studies=list(PLANS),
    script:
        "../scripts/index.py"
