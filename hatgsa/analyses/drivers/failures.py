"""The tables that count runs by why they failed, or by the remarks on them."""

from collections import Counter
from collections.abc import Iterable, Mapping

import pandas as pd

from hatgsa.reasons import as_text, decode
from hatgsa.steps.given import CAUSES, Frames


def failure_tables(statuses: Mapping[str, Iterable[pd.DataFrame]]) -> Frames:
    """Return `failures` and `failure_causes`, given the parts of each design's statuses.

    `failures` counts each run once, under the text of all its reasons. `failure_causes` counts it
    under each of its reasons, with the code of the cause, and is the one from which code decides.
    """
    failures, causes = [], []
    for design, parts in statuses.items():
        by_text, by_cause = Counter[tuple[str, ...]](), Counter[tuple[str, ...]]()
        for part in parts:
            counts = part.groupby(["status", CAUSES], observed=True).size()
            for (status, encoded), runs in counts.items():
                if reasons := decode(encoded):
                    by_text[status, as_text(reasons)] += runs
                for reason in reasons:
                    by_cause[status, reason.cause.code, str(reason.because or reason)] += runs
        failures += _commonest_first(design, by_text)
        causes += _commonest_first(design, by_cause)
    return {
        "failures": pd.DataFrame(failures, columns=["design", "status", "reason", "runs"]),
        "failure_causes": pd.DataFrame(
            causes, columns=["design", "status", "cause", "detail", "runs"]
        ),
    }


def _commonest_first(design: str, counts: Counter[tuple[str, ...]]) -> list[tuple[object, ...]]:
    ordered = sorted(counts, key=lambda key: (-counts[key], key))
    return [(design, *key, counts[key]) for key in ordered]
