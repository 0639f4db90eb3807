# Stage 1: designs.


rule sample_lhs:
    """The Latin hypercube."""
    output:
        STUDY / "runs/design/lhs.parquet",
        receipt=receipt("sample_lhs"),
    log:
        STUDY / "logs/sample_lhs.log",
    priority: 1
    localrule: True
    conda:
        "../envs/hatgsa.yaml"
    threads: cores("sample_lhs")
    resources:
        mem_mb=memory("sample_lhs"),
        runtime=minutes("sample_lhs"),
    params:
        order=order("sample_lhs"),
    script:
        "../scripts/job.py"


rule sample_sobol:
    """One chunk of the Saltelli design. It does not depend on the size of the whole."""
    output:
        STUDY / "runs/design/sobol-{rows}.parquet",
        receipt=receipt("sample_sobol-{rows}"),
    log:
        STUDY / "logs/sample_sobol-{rows}.log",
    priority: 1
    localrule: True
    conda:
        "../envs/hatgsa.yaml"
    threads: cores("sample_sobol-{rows}")
    resources:
        mem_mb=memory("sample_sobol-{rows}"),
        runtime=minutes("sample_sobol-{rows}"),
    params:
        order=order("sample_sobol-{rows}"),
    script:
        "../scripts/job.py"
