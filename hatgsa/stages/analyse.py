"""Stage 3: indices from the two designs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from hatgsa.indices.prcc import prcc_table
from hatgsa.indices.screening import noise_level
from hatgsa.indices.sobol import sobol_tables
from hatgsa.sampling.designs import Saltelli
from hatgsa.stages.job import Job, UnsoundInput
from hatgsa.stages.runs import REASON, read_arrow, read_design, read_lhs, read_numbers, write_runs
from hatgsa.tables import stack


def analyse_lhs(job: Job) -> None:
    from hatgsa.indices import uncertainty

    samples, results = read_lhs(job)
    outputs = {name: results[name].to_numpy() for name in job.settings["outputs"]}
    status = {name: pa.array(results[name].tolist(), pa.string()) for name in ("status", REASON)}
    columns = {name: values.to_numpy() for name, values in samples.items()}
    write_runs(job, "lhs", columns | outputs | status, read_design(job.files_of("sample_lhs")[0]))

    noise, drop = noise_level(set(results["status"])), job.settings["drop_undefined"]
    prcc, bends, history = {}, {}, {}
    for name, y in outputs.items():
        prcc[name] = prcc_table(samples, y, drop_undefined=drop, noise=noise)
        if prcc[name]["prcc"].notna().any():
            kept = np.isfinite(y)
            bends[name] = uncertainty.monotonicity(samples[kept], y[kept])
            history[name] = _nested_prcc(samples[kept], y[kept], prcc[name])

    persists = results["status"].isin(["endemic", "cycle"]).to_numpy()
    failed = (results["status"] == "failed").to_numpy()
    settled = ~failed
    if not persists.any():  # as in a closed population: the question is then whether it spreads
        persists, settled = outputs["R0"] > 1, np.isfinite(outputs["R0"])
    affected = failed | ~np.isfinite(list(outputs.values())).all(axis=0)
    job.write_tables(
        uncertainty=pd.DataFrame(
            {"output": name, **uncertainty.summary(y, noise)} for name, y in outputs.items()
        ),
        prcc=stack("output", prcc),
        outcomes=uncertainty.outcomes(results["status"], results[REASON], outputs["R0"]),
        filtering=uncertainty.filtering(
            samples[settled], persists[settled], ("persisting", "dying_out")
        ),
        failure_filtering=uncertainty.filtering(samples, affected, ("affected", "others")),
        monotonicity=stack("output", bends, ["parameter", "share_against_trend", "monotone"]),
        convergence_prcc=stack(
            "output", history, ["method", "samples", "parameter", "estimate", "half_width"]
        ),
    )


def _nested_prcc(samples: pd.DataFrame, y: np.ndarray, whole: pd.DataFrame) -> pd.DataFrame:
    """A Latin hypercube is in random order, so its first rows are a fair smaller sample."""
    sizes = [len(y) >> k for k in range(4, 0, -1) if len(y) >> k >= samples.shape[1] + 10]
    tables = {size: prcc_table(samples[:size], y[:size]) for size in sizes} | {len(y): whole}
    table = stack("samples", tables).assign(method="PRCC").rename(columns={"prcc": "estimate"})
    table["half_width"] = (table["high"] - table["low"]) / 2
    return table[["method", "samples", "parameter", "estimate", "half_width"]]


def analyse_sobol(job: Job) -> None:
    files = {design: job.files_of(f"run_{design}") for design in ("lhs", "sobol")}
    layout = _layout(files["sobol"], job.settings["samples"])
    tallies = {design: _tally(paths) for design, paths in files.items()}
    noise = noise_level({status for status, _ in tallies["sobol"]})
    first, second, history, gaps = {}, {}, {}, []
    # One output at a time, as a design can hold many millions of runs.
    for name in job.settings["outputs"]:
        for design, paths in files.items():
            y = np.concatenate([read_numbers(path, [name])[name] for path in paths])
            gaps.append((design, name, int(np.isnan(y).sum()), len(y), np.isnan(y).mean()))
        first[name], second[name], history[name] = sobol_tables(
            y.reshape(-1, layout.width),
            list(layout.factors),
            job.seed("bootstrap"),
            noise=noise,
            drop_undefined=job.settings["drop_undefined"],
        )
    failures = [
        (design, status, reason, count)
        for design, tally in tallies.items()
        for (status, reason), count in sorted(tally.items(), key=lambda item: (-item[1], item[0]))
        if reason
    ]
    job.write_tables(
        sobol=stack("output", first),
        sobol_s2=stack("output", second),
        convergence_sobol=stack("output", history),
        undefined=pd.DataFrame(gaps, columns=["design", "output", "undefined", "runs", "share"]),
        failures=pd.DataFrame(failures, columns=["design", "status", "reason", "runs"]),
    )


def _layout(files: Sequence[Path], blocks: int) -> Saltelli:
    """The layout that the chunks record, once they are seen to be one whole design."""
    designs = [read_design(file) for file in files]
    starts, stops = zip(*(design["blocks"] for design in designs), strict=True)
    if (*starts, blocks) != (0, *stops) or any(
        d["layout"] != designs[0]["layout"] for d in designs
    ):
        raise UnsoundInput(f"the chunks in {files[0].parent} are not one whole design")
    return Saltelli(**designs[0]["layout"])


def _tally(files: Sequence[Path]) -> Mapping[tuple[str, str], int]:
    """Runs by status and reason."""
    tally: Counter[tuple[str, str]] = Counter()
    for file in files:
        counts = read_arrow(file, ["status", REASON]).to_pandas().value_counts()
        tally.update(counts[counts > 0].to_dict())
    return tally
