"""Whatever is done to a file, the end is a result or our own error."""

import random
import re
from contextlib import suppress

import pytest
from support import MODELS, ROOT, SIR

from hatgsa import InputError
from hatgsa.assembly.registry import read_studies
from hatgsa.dynamics.checks.baseline import check_baseline
from hatgsa.dynamics.elasticity import elasticities
from hatgsa.dynamics.engine import Engine
from hatgsa.model.build import read_model
from hatgsa.study.tables.reader import apply_table

SCRAPS = [
    *":-,;[]{}()*/^&!#'\"\n\t\0% .", "", "0", "-1", "1e308", "1e-320", "null", "~", "[]", "{}", "S",
    "I", "R0", "t", "β", "<<", "? ", "---\n", "*a", "&a ", "!!python/object", "inf", "nan", "²",
    "\ud7ff", "1,000", "=A1", "true",
]  # fmt: skip


def mangle(text, rng):
    for _ in range(rng.randint(1, 3)):
        lines, place = text.split("\n"), rng.randrange(len(text) + 1)
        row = rng.randrange(len(lines))
        match rng.randrange(6):
            case 0:
                del lines[row]
            case 1:
                lines.insert(rng.randrange(len(lines)), lines[row])
            case 2:
                lines[row] = f"{lines[row].rpartition(':')[0]}: {rng.choice(SCRAPS)}"
            case 3:
                lines[row] = lines[row].lstrip() if rng.random() < 0.5 else "  " + lines[row]
            case _:
                lines = [text[:place] + rng.choice(SCRAPS) + text[place + rng.randrange(6) :]]
        text = "\n".join(lines)
    return text


def outcomes(write, name, originals, read, count, seed):
    rng, accepted = random.Random(seed), 0
    for _ in range(count):
        path = write(mangle(rng.choice(originals), rng), name)
        with suppress(InputError):
            read(path)
            accepted += 1
    return accepted, count - accepted


def check(path):
    engine = Engine(read_model(path))
    elasticities(engine, check_baseline(engine))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1])
def test_mangled_models(write, seed):
    originals = [SIR, *((MODELS / f"{name}.yaml").read_text() for name in ("closed-sir", "sirs"))]
    assert min(outcomes(write, "model.yaml", originals, check, 400, seed)) > 10


@pytest.mark.parametrize("seed", [2])
@pytest.mark.slow
def test_mangled_tables(write, seed):
    model = read_model(MODELS / "closed-sir.yaml")
    originals = [path.read_text(errors="replace") for path in sorted(MODELS.glob("table-*"))]
    assert (
        min(outcomes(write, "t.csv", originals, lambda p: apply_table(model, p), 1000, seed)) > 10
    )


@pytest.mark.parametrize("seed", [3])
@pytest.mark.slow
def test_mangled_configs(write, seed):
    write(SIR)
    write("beta\n" + "".join(f"{0.1 + row / 1e5}\n" for row in range(8192)), "posterior.csv")
    config = (ROOT / "hatgsa/starter/config.yaml").read_text()
    config = re.sub(r"(?m)^    # (?![A-Z])", "    ", config)  # with every option turned on
    assert read_studies(write(config, "config.yaml"))[0].spec.sweeps
    assert min(outcomes(write, "config.yaml", [config], read_studies, 300, seed)) > 10
