"""python -m benchmarks [solvers] [analysis] [study] [time] [waits] [PART]...

The other parts are coverage, agreement, scale and growth. The first five run by default.
"""

import os
import sys
import tempfile

# One core for linear algebra, set before NumPy loads, and nothing compiled beforehand.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

if __name__ == "__main__":
    from benchmarks import coverage, growth, solvers, studies, timed, waits

    parts = {
        "solvers": solvers.main,
        "analysis": studies.analysis,
        "study": studies.whole_study,
        "time": timed.main,
        "waits": waits.main,
        "coverage": coverage.main,
        "agreement": timed.agreement,
        "scale": studies.scale,
        "growth": growth.main,
    }
    with tempfile.TemporaryDirectory() as cache:
        os.environ["HATGSA_CACHE"] = cache
        for name in sys.argv[1:] or list(parts)[:5]:
            parts[name]()
