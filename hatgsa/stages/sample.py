"""Stage 1: draw the designs."""

from dataclasses import asdict

from hatgsa.model.parameter import Parameter, resolve_parameter
from hatgsa.model.schema import ParameterSpec
from hatgsa.sampling.designs import Saltelli, latin_hypercube
from hatgsa.sampling.distributions import draw
from hatgsa.stages.job import Job
from hatgsa.stages.runs import write_runs


def _parameters(job: Job) -> dict[str, Parameter]:
    entries = job.settings["parameters"].items()
    return {name: resolve_parameter(ParameterSpec.model_validate(entry)) for name, entry in entries}


def sample_lhs(job: Job) -> None:
    parameters, seed, runs = _parameters(job), job.seed("lhs"), job.settings["samples"]
    values = draw(parameters, latin_hypercube(len(parameters), runs, seed))
    design = {"design": "lhs", "parameters": list(parameters), "seed": seed, "runs": runs}
    write_runs(job, "design/lhs", values, design)


def sample_sobol(job: Job) -> None:
    """Stores A and B alone; every run of a block follows from them and the layout."""
    parameters, settings = _parameters(job), job.settings
    layout = Saltelli(
        list(parameters), settings["factors"], settings["second_order"], job.seed("sobol")
    )
    start, stop = job.span
    columns = {
        f"{matrix}:{name}": values
        for matrix, unit in zip("AB", layout.base(start, stop), strict=True)
        for name, values in draw(parameters, unit).items()
    }
    design = {"design": "saltelli", "layout": asdict(layout), "blocks": [start, stop]}
    write_runs(job, f"design/sobol-{job.rows}", columns, design)
