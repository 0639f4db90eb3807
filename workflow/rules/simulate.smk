# Stage 2: ensembles.


rule run_lhs:
    """R0 and the long-run state for one chunk of the Latin hypercube."""
    input:
        needs("run_lhs"),
    output:
        STUDY / "runs/chunks/lhs-{rows}.parquet",
        receipt=receipt("run_lhs", "{rows}"),
    log:
        STUDY / "logs/run_lhs-{rows}.log",
    priority: 1
    threads: cores("run_lhs")
    resources:
        mem_mb=memory("run_lhs"),
        runtime=minutes("run_lhs"),
    params:
        order=order("run_lhs"),
    script:
        "../scripts/job.py"


rule run_sobol:
    """The same for one chunk of the Saltelli design."""
    input:
        rules.sample_sobol.output.receipt,
    output:
        STUDY / "runs/chunks/sobol-{rows}.parquet",
        receipt=receipt("run_sobol", "{rows}"),
    log:
        STUDY / "logs/run_sobol-{rows}.log",
    priority: 1
    threads: cores("run_sobol")
    resources:
        mem_mb=memory("run_sobol"),
        runtime=minutes("run_sobol"),
    params:
        order=order("run_sobol"),
    script:
        "../scripts/job.py"


rule probe:
    """The audit against SciPy, other ranges, and the change that ends transmission."""
    input:
        needs("probe"),
    output:
        tables("probe"),
        receipt=receipt("probe"),
    log:
        STUDY / "logs/probe.log",
    priority: 1
    threads: cores("probe")
    resources:
        mem_mb=memory("probe"),
        runtime=minutes("probe"),
    params:
        order=order("probe"),
    script:
        "../scripts/job.py"


rule time_course:
    """Optional: bands and indices over time, and peaks."""
    input:
        needs("time_course"),
    output:
        tables("time_course"),
        receipt=receipt("time_course"),
    log:
        STUDY / "logs/time_course.log",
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
        needs("sweeps"),
    output:
        tables("sweeps"),
        receipt=receipt("sweeps"),
    log:
        STUDY / "logs/sweeps.log",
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
        needs("control"),
    output:
        tables("control"),
        receipt=receipt("control"),
    log:
        STUDY / "logs/control.log",
    threads: cores("control")
    resources:
        mem_mb=memory("control"),
        runtime=minutes("control"),
    params:
        order=order("control"),
    script:
        "../scripts/job.py"
