"""Sentences that describe a model's start, period, pulses and series. Names are in `backticks`."""

from collections.abc import Iterator

from hatgsa.algebra.program import Program
from hatgsa.errors import shorten
from hatgsa.model.model import Model
from hatgsa.model.series_span import Span, spans


def timing_of(model: Model) -> Iterator[str]:
    spec = model.spec
    if spec.start:
        yield "It starts from the equilibrium of the rates just before time 0."
    for length in Program(filter(None, [model.timeline.period]))(model.baseline):
        plural = "" if length == 1 else "s"
        unit = f" {model.clock}{plural}" if model.clock else ""
        yield f"Its period is {length:g}{unit}."
    for name, pulse in spec.pulses.items():
        when = f"every {pulse.every}" if pulse.every else f"at {shorten(', '.join(pulse.at))}"
        if pulse.start:
            when += f" from {pulse.start}"
        if pulse.until:
            when += f" until {pulse.until}"
        yield f"The pulse `{name}` falls {when}."
    for name, span in spans(model).items():
        series = spec.series[name]
        source = f" from {series.file}" if series.file else ""
        again = f", and repeats every {series.repeat}" if series.repeat else ""
        how = "joined by lines" if series.between == "linear" else "as steps"
        yield f"The series `{name}` has {len(series.times):,} values{source}, {how}{again}."
        yield _describe_span(name, span)


def _describe_span(name: str, span: Span) -> str:
    times = f"The times of `{name}` run from {span.first_time:.10g} to {span.last_time:.10g}"
    if span.points == 1:
        return f"The only value of `{name}` is {span.low:g}, at time {span.first_time:.10g}."
    return f"{times}, and its values lie between {span.low:g} and {span.high:g}."
