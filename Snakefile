# hatgsa: R0, long-run states and global sensitivity, in four stages.
#
#   snakemake --cores 2                              the shipped studies, into results/
#   snakemake --cores 2 --configfile my-config.yaml  your own


include: "workflow/rules/internals.smk"
include: "workflow/rules/setup.smk"
include: "workflow/rules/common.smk"
include: "workflow/rules/quoting.smk"
include: "workflow/rules/sample.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/analyse.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: not IS_MODULE
    input:
        rules.index.output,
