# Stage 3: indices, and what they support.


rule analyse_baseline:
    """Values, elasticities, thresholds and stability at the baseline."""
    output:
        tables("analyse_baseline"),
        receipt=receipt("analyse_baseline"),
    log:
        STUDY / "logs/analyse_baseline.log",
    threads: cores("analyse_baseline")
    resources:
        mem_mb=memory("analyse_baseline"),
        runtime=minutes("analyse_baseline"),
    params:
        order=order("analyse_baseline"),
    script:
        "../scripts/job.py"


rule derive_formulas:
    """The next-generation matrix and R0 as formulas, under a time limit."""
    output:
        tables("derive_formulas"),
        receipt=receipt("derive_formulas"),
    log:
        STUDY / "logs/derive_formulas.log",
    localrule: True
    threads: cores("derive_formulas")
    resources:
        mem_mb=memory("derive_formulas"),
        runtime=minutes("derive_formulas"),
    params:
        order=order("derive_formulas"),
    script:
        "../scripts/job.py"


rule analyse_lhs:
    """Uncertainty, PRCC and Monte Carlo filtering."""
    input:
        needs("analyse_lhs"),
    output:
        tables("analyse_lhs"),
        STUDY / "runs/lhs.parquet",
        receipt=receipt("analyse_lhs"),
    log:
        STUDY / "logs/analyse_lhs.log",
    threads: cores("analyse_lhs")
    resources:
        mem_mb=memory("analyse_lhs"),
        runtime=minutes("analyse_lhs"),
    params:
        order=order("analyse_lhs"),
    script:
        "../scripts/job.py"


rule analyse_sobol:
    """Sobol indices, and the count of failed runs."""
    input:
        needs("analyse_sobol"),
    output:
        tables("analyse_sobol"),
        receipt=receipt("analyse_sobol"),
    log:
        STUDY / "logs/analyse_sobol.log",
    threads: cores("analyse_sobol")
    resources:
        mem_mb=memory("analyse_sobol"),
        runtime=minutes("analyse_sobol"),
    params:
        order=order("analyse_sobol"),
    script:
        "../scripts/job.py"


rule cross_check:
    """Optional: Morris and PAWN."""
    input:
        needs("cross_check"),
    output:
        tables("cross_check"),
        receipt=receipt("cross_check"),
    log:
        STUDY / "logs/cross_check.log",
    threads: cores("cross_check")
    resources:
        mem_mb=memory("cross_check"),
        runtime=minutes("cross_check"),
    params:
        order=order("cross_check"),
    script:
        "../scripts/job.py"


rule conclude:
    """Ranks, verdicts, the comparison with the paper, and findings."""
    input:
        needs("conclude"),
    output:
        tables("conclude"),
        receipt=receipt("conclude"),
    log:
        STUDY / "logs/conclude.log",
    localrule: True
    threads: cores("conclude")
    resources:
        mem_mb=memory("conclude"),
        runtime=minutes("conclude"),
    params:
        order=order("conclude"),
    script:
        "../scripts/job.py"
