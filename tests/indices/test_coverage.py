"""A quick version of benchmarks/coverage.py, against closed forms where there are any."""

import pytest

from benchmarks.coverage import coverage


@pytest.mark.parametrize("case", ["product", "Ishigami", "heavy tail", "mostly 0"])
def test_intervals_cover_and_are_not_too_wide(case):
    found = coverage(case, seeds=200, scale=1 / 4)
    assert len(found) == 6
    assert {kind: x for kind, x in found.items() if not (0.9 <= x[0] <= 0.99 and x[1] <= 2)} == {}
