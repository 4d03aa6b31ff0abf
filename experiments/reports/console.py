"""What a command prints: its outcome, its warnings and its progress."""

import io
import json
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from typing import Any

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    Task,
    TaskProgressColumn,
    TextColumn,
    TimeRemainingColumn,
)
from rich.text import Text

from experiments.reports.fitting import fitted, printable
from experiments.reports.tables import Table

_BARS_ARE_SHOWN = ContextVar("bars_are_shown", default=True)


def show(as_json: bool, contents: dict[str, Any], *parts: Table | str) -> None:
    """Print a command's outcome: `contents` for programs, or `parts` for people."""
    if as_json:
        print(json.dumps(contents))
        return
    width = None if sys.stdout.isatty() else 200
    _print(Console(markup=False, emoji=False, highlight=False, width=width), parts)


def as_text(parts: Sequence[Table | str]) -> str:
    """What `show` prints for people, with no colours."""
    text = io.StringIO()
    plain: dict[str, Any] = {"force_jupyter": False, "color_system": None, "highlight": False}
    _print(Console(file=text, markup=False, emoji=False, width=100, **plain), parts)
    return text.getvalue().rstrip()


def _print(console: Console, parts: Sequence[Table | str]) -> None:
    for part in parts:
        if isinstance(part, str):
            console.print(printable(part, console.encoding), soft_wrap=True)
            continue
        console.print(fitted(part, console.width, console.encoding))
        if part.caption:
            console.print(printable(part.caption, console.encoding), style="dim", soft_wrap=True)


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show what the libraries say to their user once, as one line with no file or source."""
    with warnings.catch_warnings():
        in_full, shown = warnings.showwarning, set()

        def plainly(
            message: Warning | str, category: type[Warning], *where: Any, **more: Any
        ) -> None:
            if not issubclass(category, UserWarning):
                in_full(message, category, *where, **more)
            elif str(message) not in shown:
                shown.add(str(message))
                warn(str(message))

        warnings.showwarning = plainly
        yield


@contextmanager
def quiet_log_threads() -> Iterator[None]:
    """TensorBoard's writer hands its error to the main thread, so it need not print it too."""
    in_full = threading.excepthook

    def unless_tensorboard(failure: threading.ExceptHookArgs) -> None:
        if not type(failure.thread).__module__.startswith("tensorboard."):
            in_full(failure)

    threading.excepthook = unless_tensorboard
    try:
        yield
    finally:
        threading.excepthook = in_full


class _Clock(TimeRemainingColumn):
    """The time left while a task runs, and the time that it took once it is done."""

    def render(self, task: Task) -> Text:
        if task.finished:
            return super().render(task)
        return Text() if task.time_remaining is None else super().render(task).append(" left")


@contextmanager
def no_progress_bars() -> Iterator[None]:
    """For work that is one small part of what another bar shows."""
    token = _BARS_ARE_SHOWN.set(False)
    try:
        yield
    finally:
        _BARS_ARE_SHOWN.reset(token)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, where stray prints go too. Yields `update(done, total)`."""
    console = Console(stderr=True)
    if console.is_jupyter:  # a live bar needs widgets there, so it is printed once it is done
        console = Console(stderr=True, force_jupyter=False, force_terminal=False)
    if not _BARS_ARE_SHOWN.get():
        yield lambda done, total: None
        return
    columns = TextColumn("{task.description:<18}", markup=False), BarColumn(), TaskProgressColumn()
    bar = Progress(
        *columns,
        _Clock(elapsed_when_finished=True),
        console=console,
        refresh_per_second=4,
        speed_estimate_period=600,
    )
    with bar, redirect_stdout(sys.stderr):
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
        bar.update(task, completed=1, total=1)
