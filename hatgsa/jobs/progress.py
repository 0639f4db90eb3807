"""How far the workflow has come."""

import time
from pathlib import Path

from hatgsa.jobs.plan import Plan
from hatgsa.jobs.receipts import JobName
from hatgsa.jobs.resources import seconds
from hatgsa.progress import time_left


class Progress:
    """Watches for the receipts of the jobs that it expects, each weighted by its expected time."""

    def __init__(self) -> None:
        self.waiting: dict[Path, tuple[float, int | None]] = {}
        self.done: dict[Path, float] = {}  # This is remembered, as a part's receipt is deleted.
        self.started = time.monotonic()

    def expect(self, plan: Plan, job: JobName) -> None:
        receipt = job.receipt(plan.folder)
        if receipt not in self.done:
            self.waiting.setdefault(receipt, (seconds(plan, job), _modified(receipt)))

    def state(self) -> tuple[float, str]:
        for receipt, (cost, before) in list(self.waiting.items()):
            if _modified(receipt) not in (None, before):
                self.done[receipt] = cost
                del self.waiting[receipt]
        left = [cost for cost, _ in list(self.waiting.values())]
        done, total = sum(self.done.values()), sum([*self.done.values(), *left]) or 1
        jobs = f"{len(self.done)} of {len(self.done) + len(left)} jobs"
        return done / total, f"{jobs}, {time_left(done, total, time.monotonic() - self.started)}"


def _modified(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return None
