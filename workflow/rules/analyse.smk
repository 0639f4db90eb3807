# Stage 3: indices, and what they support.


rule analyse_baseline:
    """Values, elasticities and stability at the baseline."""
    output:
        reported(tables("baseline", "elasticity", "equilibria", "disease_free", "next_generation")),
        reported(tables("flows", "stays", "populations", "surprises", "invasion", "model_warnings")),
        receipt=receipt("analyse_baseline"),
    log:
        STUDY / "logs/analyse_baseline.log",
    conda:
        "../envs/hatgsa.yaml"
    threads: cores("analyse_baseline")
    resources:
        mem_mb=memory("analyse_baseline"),
        runtime=minutes("analyse_baseline"),
    params:
        order=order("analyse_baseline"),
    script:
        "../scripts/job.py"


rule derive_formulas:
    """The next-generation matrix and R0 as formulas, under a limit on processor time."""
    output:
        reported(tables("formulas", "r0_formulas", "derivation")),
        receipt=receipt("derive_formulas"),
    log:
        STUDY / "logs/derive_formulas.log",
    priority: -1  # only the report needs it, so it fills a core that would be idle
    localrule: True
    conda:
        "../envs/hatgsa.yaml"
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
        STUDY / "runs/design/lhs.parquet",
        chunks("lhs"),
        receipts("analyse_lhs"),
    output:
        reported(tables("uncertainty", "prcc", "outcomes", "convergence_prcc")),
        reported(tables("filtering", "monotonicity", "failure_filtering")),
        STUDY / "runs/lhs.parquet",
        receipt=receipt("analyse_lhs"),
    log:
        STUDY / "logs/analyse_lhs.log",
    conda:
        "../envs/hatgsa.yaml"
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
        STUDY / "runs/design/lhs.parquet",
        chunks("lhs"),
        chunks("sobol"),
        receipts("analyse_sobol"),
    output:
        reported(tables("sobol", "sobol_s2", "sobol_log", "sobol_levels", "convergence_sobol")),
        reported(tables("undefined", "failures", "failure_causes")),
        receipt=receipt("analyse_sobol"),
    log:
        STUDY / "logs/analyse_sobol.log",
    conda:
        "../envs/hatgsa.yaml"
    threads: cores("analyse_sobol")
    resources:
        mem_mb=memory("analyse_sobol"),
        runtime=minutes("analyse_sobol"),
    params:
        order=order("analyse_sobol"),
    script:
        "../scripts/job.py"


rule shapley:
    """For inputs that are not independent, or if asked: Shapley effects, and the joint sample."""
    input:
        STUDY / "runs/design/lhs.parquet",
        chunks("lhs"),
        parts("shapley"),
        receipts("shapley"),
    output:
        reported(tables("shapley", "shapley_independent", "joint", "dependence", "accepted")),
        receipt=receipt("shapley"),
    log:
        STUDY / "logs/shapley.log",
    conda:
        "../envs/hatgsa.yaml"
    threads: cores("shapley")
    resources:
        mem_mb=memory("shapley"),
        runtime=minutes("shapley"),
    params:
        order=order("shapley"),
    script:
        "../scripts/job.py"


rule cross_check:
    """Optional: Morris and PAWN."""
    input:
        STUDY / "runs/design/lhs.parquet",
        chunks("lhs"),
        parts("cross_check"),
        receipts("cross_check"),
    output:
        reported(tables("cross_checks")),
        receipt=receipt("cross_check"),
    log:
        STUDY / "logs/cross_check.log",
    conda:
        "../envs/hatgsa.yaml"
    threads: cores("cross_check")
    resources:
        mem_mb=memory("cross_check"),
        runtime=minutes("cross_check"),
    params:
        order=order("cross_check"),
    script:
        "../scripts/job.py"


rule compare_scenarios:
    """Optional: paired differences, the best scenario, and the value of information."""
    input:
        STUDY / "runs/design/lhs.parquet",
        earlier_tables("compare_scenarios"),
        receipts("compare_scenarios"),
    output:
        reported(tables("scenarios", "scenario_changes", "scenario_failures", "scenario_prcc")),
        reported(tables("scenario_courses", "reached", "decision", "information")),
        receipt=receipt("compare_scenarios"),
    log:
        STUDY / "logs/compare_scenarios.log",
    conda:
        "../envs/hatgsa.yaml"
    threads: cores("compare_scenarios")
    resources:
        mem_mb=memory("compare_scenarios"),
        runtime=minutes("compare_scenarios"),
    params:
        order=order("compare_scenarios"),
    script:
        "../scripts/job.py"


rule conclude:
    """Ranks, verdicts, the comparison with the paper, and findings."""
    input:
        STUDY / "runs/design/lhs.parquet",
        chunks("lhs"),
        earlier_tables("conclude"),
        receipts("conclude"),
    output:
        reported(tables(*STEPS["conclude"].tables)),
        receipt=receipt("conclude"),
    log:
        STUDY / "logs/conclude.log",
    localrule: True
    conda:
        "../envs/hatgsa.yaml"
    threads: cores("conclude")
    resources:
        mem_mb=memory("conclude"),
        runtime=minutes("conclude"),
    params:
        order=order("conclude"),
    script:
        "../scripts/job.py"
