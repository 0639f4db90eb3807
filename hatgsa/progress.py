"""Progress and time left: a bar in a terminal, plain lines anywhere else."""

import sys
import threading
from collections.abc import Callable

_FIRST_SECONDS, _LINE_SECONDS = 4, 10  # before the first plain line, and between later ones
_MIN_SHARE = 0.02  # An estimate from less of the work than this is too rough (an empirical choice).


def time_left(done: float, total: float, elapsed: float) -> str:
    if done < _MIN_SHARE * total:
        return "estimating the time left"
    left = elapsed * (total - done) / done
    if left < 90:
        return f"about {max(5, 5 * round(left / 5))} s left"
    return f"about {left / 60:.0f} min left" if left < 7200 else f"about {left / 3600:.1f} h left"


class Display(threading.Thread):
    """Shows the share done and the text that `state()` returns. Very short work shows nothing."""

    def __init__(self, state: Callable[[], tuple[float, str]], bar: bool) -> None:
        super().__init__(daemon=True)
        self.state, self.ended = state, threading.Event()
        self.bar = bar and sys.stderr.isatty()

    def run(self) -> None:
        if self.bar:
            if not self.ended.wait(1):
                self._show_bar()
            return
        wait = _FIRST_SECONDS
        while not self.ended.wait(wait):
            (share, text), wait = self.state(), _LINE_SECONDS
            print(f"hatgsa: {share:.0%} done, {text}", file=sys.stderr, flush=True)

    def _show_bar(self) -> None:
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
        if self.is_alive():
            self.join()
