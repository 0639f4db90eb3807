import json

import jsonschema
import pytest
from ruamel.yaml import YAML
from support import MODELS, ROOT, SIR, refusal

from hatgsa.analyses.control.settings import strategies_of
from hatgsa.assembly.registry import OPTIONS, read_studies
from hatgsa.model.build import CATALOGUE
from hatgsa.model.schema import ModelSpec


@pytest.fixture
def config(write):
    write(SIR)
    return lambda text, name="s": write(
        f"studies:\n  {name}:\n    model: model.yaml\n    {text}\n", "c.yaml"
    )


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("beta: 1e-1", (0.1, 0.1, 0.1, None)),
        ("beta: {value: 0.2}", (0.2, 0.05, 0.5, "uniform")),
        ("beta: {spread: 50%}", (0.3, 0.15, 0.45, "uniform")),
        ("gamma: {range: [1/20, 1/5], distribution: pert}", (0.1, 0.05, 0.2, "pert")),
        ("gamma: {value: 0.2}", (0.2, 0.15, 0.25, "uniform")),
    ],
)
def test_a_bare_number_fixes_and_a_mapping_merges(config, override, expected):
    (study,) = read_studies(config(f"parameters: {{{override}}}"))
    p = study.model.parameters[override.split(":")[0]]
    assert (p.value, p.low, p.high, p.distribution) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sobol: {samples: 1000}", "sobol.samples: 1000 is not a power of two"),
        ("sobol: {samples: 1000}", "use 512 or 1024"),
        ("sobol: {samples: 1073741824}", "limit of"),
        ("lhs: {samples: 1e12}", "lhs.samples: must be less than"),
        ("lhs: {sample: 100}", "did you mean 'samples'"),
        ("parameters: {betta: 1}", "did you mean 'beta'"),
        ("parameters: {beta: {rnge: [1, 2]}}", "did you mean 'range'"),
        ("parameters: {beta: 0.3, gamma: 0.1}", "nothing is varied"),
        ("parameters: {beta: {distribution: normal, mean: 99, sd: 0.1}}", "holds none"),
        ("outputs: [prevalance]", "did you mean 'prevalence'"),
        ("sobol: {groups: {g: [beta, mu]}}", "'mu' is not a varied parameter"),
        ("control: {horizon: 5}", "has no controls"),
        ("sweeps: {ranges: {beta: [-1, 1]}}", "in the domain"),
        ("time_course: {points: 5}", "time_course.end: is required"),
    ],
)
def test_a_bad_config_is_refused_with_file_key_and_cause(config, text, words):
    message = refusal(read_studies, config(text))
    assert "c.yaml:4: studies.s." in message and words in message


@pytest.mark.parametrize(
    "name", ["../up", "/abs", "..", "a/b", "a\\\\b", "{x}", "index.html", "comparison.csv", ".git"]
)
def test_a_study_name_cannot_lead_outside_the_results(config, name):
    assert "cannot be the name of a study" in refusal(read_studies, config("", f'"{name}"'))


def test_a_model_alone_is_a_study_named_after_its_file(write):
    (study,) = read_studies(write(SIR, "my model.yaml"))
    spec = study.spec
    assert (study.name, study.outputs) == ("my model", ["R0", "prevalence"])
    assert (spec.lhs.samples, spec.sobol.samples, spec.sobol.second_order) == (8192, 4096, True)
    assert "nothing is varied" in refusal(read_studies, MODELS / "closed-sir.yaml")


def test_past_four_controls_the_strategies_must_be_listed(write):
    names = [f"u{i}" for i in range(5)]
    controls = json.dumps({name: {"max": 1, "weight": 1} for name in names})
    write(
        SIR.replace("gamma * I", f"(gamma + {'+'.join(names)}) * I")
        + f"burden: I\ncontrols: {controls}"
    )

    def read(control):
        return read_studies(
            write({"studies": {"s": {"model": "model.yaml", "control": control}}}, "c.yaml")
        )

    assert "too many combinations" in refusal(read, {"horizon": 9})
    (study,) = read({"horizon": 9, "strategies": ["u3+u1", ["u0"]]})
    assert strategies_of(study) == [(), ("u1", "u3"), ("u0",)]


def test_the_json_schemas_accept_what_we_ship_and_refuse_unknown_keys():
    models = [*CATALOGUE.iterdir(), *MODELS.glob("*.yaml"), ROOT / "hatgsa/starter/model.yaml"]
    configs = [ROOT / "config/config.yaml", ROOT / "hatgsa/starter/config.yaml"]
    for spec, paths in ((ModelSpec, models), (OPTIONS.config_schema, configs)):
        validator = jsonschema.Draft202012Validator(spec.model_json_schema())
        for path in paths:
            data = YAML(typ="safe", pure=True).load(path)
            validator.validate(data)
            assert not validator.is_valid(data | {"surprise": 1})
