"""The part of a study that each job uses. A job sees nothing else, and is redone if it changes."""

from importlib.metadata import version
from typing import Any

from hatgsa.study.study import Study

_PROSE = {"unit", "description", "source"}


def job_settings(study: Study) -> dict[str, dict[str, Any]]:
    spec, whole = study.spec, study.model.spec.model_dump(exclude_defaults=True)
    options = spec.model_dump()
    parameters = {
        name: {key: value for key, value in entry.items() if key not in _PROSE}
        for name, entry in whole.get("parameters", {}).items()
    }
    controls = {
        name: {"max": control.max, "weight": control.weight}
        for name, control in study.model.spec.controls.items()
    }
    equations = {
        k: v for k, v in whole.items() if k not in ("title", "source", "time_unit", "published")
    }
    controlled = equations | {"parameters": parameters, "controls": controls}
    # Outside optimal control every control is 0, so its limit and weight change nothing.
    dynamics = controlled | {"controls": {name: {"max": 1, "weight": 1} for name in controls}}
    dynamics |= {"burden": "1"} if controls else {}
    values = {name: {"value": p.value} for name, p in study.model.parameters.items()}
    at_baseline = {
        name: values[name]
        | {"domain": [None if abs(end) == float("inf") else end for end in p.domain]}
        for name, p in study.model.parameters.items()
    }

    drawn = {
        "seed": spec.seed,
        "parameters": {name: parameters[name] for name in study.model.varied},
        "versions": [version(package) for package in ("numpy", "scipy", "SALib")],
    }
    layout = {"factors": study.factors, "second_order": spec.sobol.second_order}
    analysed = {"seed": spec.seed, "outputs": study.outputs, "drop_undefined": spec.drop_undefined}
    solved = analysed | {"model": dynamics}
    described = {"name": study.name, "model": whole, "study": options, "outputs": study.outputs}
    over_time = spec.time_course and min(spec.time_course.sobol_samples, spec.sobol.samples)
    return {
        "sample_lhs": drawn | {"samples": spec.lhs.samples},
        "sample_sobol": drawn | layout,
        "run_lhs": {"model": dynamics | {"parameters": values}},
        "run_sobol": {"model": dynamics | {"parameters": values}},
        "probe": solved,
        "cross_check": solved | {"methods": spec.cross_checks},
        "analyse_baseline": {
            "model": dynamics | {"parameters": at_baseline},
            "outputs": study.outputs,
        },
        "derive_formulas": {"model": dynamics | {"parameters": dict.fromkeys(values, 1)}},
        "analyse_lhs": analysed,
        "analyse_sobol": analysed | {"samples": spec.sobol.samples},
        "time_course": solved
        | (options["time_course"] or {})
        | {"sobol_samples": over_time, "factors": study.factors},
        "sweeps": solved | (options["sweeps"] or {}),
        "control": analysed
        | (options["control"] or {})
        | {"model": controlled, "strategies": spec.control and study.strategies},
        "conclude": {
            "model": whole,
            "own_baseline": study.own_baseline,
            "precision": spec.precision,
            "drop_undefined": spec.drop_undefined,
        },
        "figures": {
            **options["figures"],
            "outputs": study.outputs,
            "compartments": study.model.compartments,
            "time_unit": study.model.spec.time_unit,
        },
        "report": described | {"sobol_runs": spec.sobol.samples * study.sobol_width},
    }
