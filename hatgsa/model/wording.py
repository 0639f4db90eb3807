"""What a model says of time, in sentences. A name is set in `backticks`."""

from collections.abc import Iterator

from hatgsa.algebra.program import Program
from hatgsa.errors import shorten
from hatgsa.model.model import Model


def timing_of(model: Model) -> Iterator[str]:
    spec = model.spec
    if spec.start:
        yield "It starts from the equilibrium of the rates just before time 0."
    for length in Program(filter(None, [model.timeline.period]))(model.baseline):
        unit = f" {model.clock}" + "s" * bool(length != 1) if model.clock else ""
        yield f"Its period is {length:g}{unit}."
    for name, x in spec.pulses.items():
        when = f"every {x.every}" if x.every else f"at {shorten(', '.join(x.at))}"
        when += f" from {x.start}" * bool(x.start) + f" until {x.until}" * bool(x.until)
        yield f"The pulse `{name}` falls {when}."
    for name, series in spec.series.items():
        source = f" from {series.file}" * bool(series.file)
        again = f", and repeats every {series.repeat}" * bool(series.repeat)
        how = "joined by lines" if series.between == "linear" else "as steps"
        yield f"The series `{name}` has {len(series.times):,} values{source}, {how}{again}."
