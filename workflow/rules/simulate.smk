# Stage 2: ensembles.


rule run_lhs:
    """R0 and the long-run state for one chunk of the Latin hypercube."""
    input:
        STUDY / "runs/design/lhs.parquet",
        receipts("run_lhs-{rows}"),
    output:
        STUDY / "runs/chunks/lhs-{rows}.parquet",
        receipt=receipt("run_lhs-{rows}"),
    log:
        STUDY / "logs/run_lhs-{rows}.log",
    priority: 1
    conda:
        "../envs/hatgsa.yaml"
    threads: cores("run_lhs-{rows}")
    resources:
        mem_mb=memory("run_lhs-{rows}"),
        runtime=minutes("run_lhs-{rows}"),
    params:
        order=order("run_lhs-{rows}"),
    script:
        "../scripts/job.py"


rule run_sobol:
    """R0 and the long-run state for one chunk of the Saltelli design."""
    input:
        STUDY / "runs/design/sobol-{rows}.parquet",
        receipts("run_sobol-{rows}"),
    output:
        STUDY / "runs/chunks/sobol-{rows}.parquet",
        receipt=receipt("run_sobol-{rows}"),
    log:
        STUDY / "logs/run_sobol-{rows}.log",
    priority: 1
    conda:
        "../envs/hatgsa.yaml"
    threads: cores("run_sobol-{rows}")
    resources:
        mem_mb=memory("run_sobol-{rows}"),
        runtime=minutes("run_sobol-{rows}"),
    params:
        order=order("run_sobol-{rows}"),
    script:
        "../scripts/job.py"


checkpoint try_size:
    """Under `samples: auto`, whether a design of this size is precise enough."""
    input:
        earlier_runs("try_{design}-{rows}"),
        receipts("try_{design}-{rows}"),
    output:
        STUDY / "runs/auto/{design}-{rows}.json",
        receipt=receipt("try_{design}-{rows}"),
    log:
        STUDY / "logs/try_{design}-{rows}.log",
    wildcard_constraints:
        design="lhs|sobol",
    priority: 1
    conda:
        "../envs/hatgsa.yaml"
    threads: cores("try_{design}-{rows}")
    resources:
        mem_mb=memory("try_{design}-{rows}"),
        runtime=minutes("try_{design}-{rows}"),
    params:
        order=order("try_{design}-{rows}"),
    script:
        "../scripts/job.py"


rule run_part:
    """A part of a later rule's runs, where they are too long for one job."""
    input:
        earlier_runs("{part}-{rows}"),
        earlier_tables("{part}-{rows}"),
        parts("{part}-{rows}"),
        receipts("{part}-{rows}"),
    output:
        temp(STUDY / "runs/parts/{part}-{rows}.npz"),
        receipt=temp(receipt("{part}-{rows}")),
    log:
        STUDY / "logs/{part}-{rows}.log",
    priority: 1
    conda:
        "../envs/hatgsa.yaml"
    threads: cores("{part}-{rows}")
    resources:
        mem_mb=memory("{part}-{rows}"),
        runtime=minutes("{part}-{rows}"),
    params:
        order=order("{part}-{rows}"),
    script:
        "../scripts/job.py"


rule probe:
    """The audit against SciPy, and PRCC under other ranges."""
    input:
        STUDY / "runs/design/lhs.parquet",
        chunks("lhs"),
        parts("probe"),
        receipts("probe"),
    output:
        reported(tables("audit", "ranges")),
        receipt=receipt("probe"),
    log:
        STUDY / "logs/probe.log",
    priority: 1
    conda:
        "../envs/hatgsa.yaml"
    threads: cores("probe")
    resources:
        mem_mb=memory("probe"),
        runtime=minutes("probe"),
    params:
        order=order("probe"),
    script:
        "../scripts/job.py"


rule thresholds:
    """The change in each parameter that ends transmission."""
    input:
        STUDY / "runs/design/lhs.parquet",
        chunks("lhs"),
        parts("thresholds"),
        receipts("thresholds"),
    output:
        reported(tables("thresholds", "elimination")),
        receipt=receipt("thresholds"),
    log:
        STUDY / "logs/thresholds.log",
    priority: 1
    conda:
        "../envs/hatgsa.yaml"
    threads: cores("thresholds")
    resources:
        mem_mb=memory("thresholds"),
        runtime=minutes("thresholds"),
    params:
        order=order("thresholds"),
    script:
        "../scripts/job.py"


rule time_course:
    """Optional: bands and indices over time, and peaks."""
    input:
        STUDY / "runs/design/lhs.parquet",
        parts("time_course"),
        receipts("time_course"),
    output:
        reported(tables("time_course", "time_events", "time_audit", "time_prcc", "time_sobol")),
        reported(tables("peak_uncertainty", "peak_elasticity", "peak_prcc", "peak_sobol")),
        receipt=receipt("time_course"),
    log:
        STUDY / "logs/time_course.log",
    conda:
        "../envs/hatgsa.yaml"
    threads: cores("time_course")
    resources:
        mem_mb=memory("time_course"),
        runtime=minutes("time_course"),
    params:
        order=order("time_course"),
    script:
        "../scripts/job.py"


rule sweeps:
    """Optional: outputs along one parameter and over two."""
    input:
        STUDY / "runs/design/lhs.parquet",
        tables("prcc", "sobol"),
        parts("sweeps"),
        receipts("sweeps"),
    output:
        reported(tables("sweeps", "sweep_extremes", "sweep_map")),
        receipt=receipt("sweeps"),
    log:
        STUDY / "logs/sweeps.log",
    conda:
        "../envs/hatgsa.yaml"
    threads: cores("sweeps")
    resources:
        mem_mb=memory("sweeps"),
        runtime=minutes("sweeps"),
    params:
        order=order("sweeps"),
    script:
        "../scripts/job.py"


rule control:
    """Optional: optimal schedules, run across the Latin hypercube."""
    input:
        STUDY / "runs/design/lhs.parquet",
        parts("control"),
        receipts("control"),
    output:
        reported(tables("control", "control_limits", "control_schedules", "control_findings")),
        reported(tables("control_effects", "control_compartments")),
        reported(tables("control_uncertainty", "control_ranking", "control_prcc")),
        receipt=receipt("control"),
    log:
        STUDY / "logs/control.log",
    conda:
        "../envs/hatgsa.yaml"
    threads: cores("control")
    resources:
        mem_mb=memory("control"),
        runtime=minutes("control"),
    params:
        order=order("control"),
    script:
        "../scripts/job.py"


rule run_scenario:
    """Optional: one scenario on the Latin hypercube. Its tag is a hash of what it changes."""
    input:
        STUDY / "runs/design/lhs.parquet",
        parts("run_scenario_{tag}"),
        receipts("run_scenario_{tag}"),
    output:
        STUDY / "runs/scenarios/{tag}.parquet",
        STUDY / "runs/scenarios/{tag}-course.parquet",
        receipt=receipt("run_scenario_{tag}"),
    log:
        STUDY / "logs/run_scenario_{tag}.log",
    wildcard_constraints:
        tag="[0-9a-f]{12}",
    priority: 1
    conda:
        "../envs/hatgsa.yaml"
    threads: cores("run_scenario_{tag}")
    resources:
        mem_mb=memory("run_scenario_{tag}"),
        runtime=minutes("run_scenario_{tag}"),
    params:
        order=order("run_scenario_{tag}"),
    script:
        "../scripts/job.py"
