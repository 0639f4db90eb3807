"""Progress and time left: a bar in a terminal, plain lines anywhere else."""

import sys
import threading
import time
from collections.abc import Iterable, Mapping
from pathlib import Path

from hatgsa.jobs.plan import Plan
from hatgsa.jobs.receipts import FOLDER, JobName
from hatgsa.jobs.resources import seconds

_LINE_SECONDS = 10


def time_left(done: float, total: float, elapsed: float) -> str:
    if done < 0.02 * total:
        return "estimating the time left"
    left = elapsed * (total - done) / done
    if left < 90:
        return f"about {max(5, 5 * round(left / 5))} s left"
    return f"about {left / 60:.0f} min left" if left < 7200 else f"about {left / 3600:.1f} h left"


class Progress(threading.Thread):
    """Watches for the receipts among `outputs`, each weighted by its job's expected time."""

    def __init__(self, plans: Mapping[str, Plan], outputs: Iterable[str], bar: bool) -> None:
        super().__init__(daemon=True)
        receipts = [Path(name) for name in outputs if Path(name).parent.name == FOLDER]
        self.cost = {
            r: seconds(plans[r.parent.parent.name], JobName.parse(r.stem)) for r in receipts
        }
        self.before = {receipt: _stamp(receipt) for receipt in receipts}
        self.bar, self.ended = bar and sys.stderr.isatty(), threading.Event()
        self.started, self.done = time.monotonic(), set[Path]()  # a part's receipt does not stay

    def state(self) -> tuple[float, str]:
        self.done |= {
            r for r in self.cost.keys() - self.done if _stamp(r) not in (None, self.before[r])
        }
        done = [self.cost[receipt] for receipt in self.done]
        total = sum(self.cost.values()) or 1
        left = time_left(sum(done), total, time.monotonic() - self.started)
        return sum(done) / total, f"{len(done)} of {len(self.cost)} jobs, {left}"

    def run(self) -> None:
        if not self.bar:
            while not self.ended.wait(_LINE_SECONDS):
                share, text = self.state()
                print(f"hatgsa: {share:.0%} done, {text}", file=sys.stderr, flush=True)
            return
        from rich import progress
        from rich.console import Console

        columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn()
        console = Console(stderr=True)
        with progress.Progress(
            *columns, "{task.description}", console=console, transient=True
        ) as bar:
            task = bar.add_task("starting", total=1)
            while not self.ended.wait(0.5):
                share, text = self.state()
                bar.update(task, completed=share, description=text)

    def stop(self) -> None:
        self.ended.set()
        self.join()


def _stamp(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return None
