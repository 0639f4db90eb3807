# Each rule states its own threads, memory and run time, and asks for more on a retry.
# Add your site's account and partition on the command line; see docs/cluster.md.
executor: slurm
jobs: 100
local-cores: 2
retries: 2
latency-wait: 60
rerun-incomplete: true
keep-going: true
# On sbatch's command line, a shell would expand any $ in a path.
slurm-pass-command-as-script: true
