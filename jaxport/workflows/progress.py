"""Shows progress, as a bar in a terminal or a notebook, and as a rare line in a log."""

import contextlib
import importlib
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from typing import Any

Report = Callable[[float], None]

BAR_WIDTH = 30
SECONDS_BETWEEN_DRAWS = 0.2
SECONDS_BETWEEN_LOG_LINES = 60

# The command line shows notices before the search, while a misread file or an idle GPU costs only a Ctrl-C.
show_notices: ContextVar[Callable[[Iterable[str]], None] | None] = ContextVar("show_notices", default=None)


@contextlib.contextmanager
def progress_bar(label: str, *, shown: bool) -> Iterator[Report]:
    """Show progress in the way that suits the output, and yield a function that takes the fraction done."""
    if not shown:
        yield lambda fraction: None
        return
    if _is_notebook():
        bar = _notebook_bar
    elif sys.stderr.isatty():
        bar = _terminal_bar
    else:
        bar = _log_lines
    with bar(label) as report:
        yield report


def _is_notebook() -> bool:
    ipython = sys.modules.get("IPython")  # a kernel has imported it
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _throttled(seconds: float, draw: Callable[[float, str], Any]) -> Report:
    """Return a report that calls `draw` at most once in `seconds`.

    `draw` takes the fraction done, and the same in words.
    """
    start = last = time.monotonic()

    def report(fraction: float) -> None:
        nonlocal last
        now = time.monotonic()
        if now - last >= seconds:
            last = now
            draw(fraction, f"{fraction:.0%} after {now - start:,.0f} s")

    return report


@contextlib.contextmanager
def _terminal_bar(label: str) -> Iterator[Report]:
    """Redraw one line of standard error, and clear it at the end."""

    def write(text: str) -> None:
        print(f"\r{text:<70}\r", end="", file=sys.stderr, flush=True)

    def draw(fraction: float, words: str) -> None:
        filled = "#" * round(fraction * BAR_WIDTH)
        write(f"{label} [{filled.ljust(BAR_WIDTH, '.')}] {words}")

    draw(0, "compiling")
    try:
        yield _throttled(SECONDS_BETWEEN_DRAWS, draw)
    finally:
        write("")


@contextlib.contextmanager
def _notebook_bar(label: str) -> Iterator[Report]:
    """Update one output of the cell in place, which needs no widgets."""

    def output(fraction: float, words: str) -> dict[str, str]:
        bar = f'<progress value="{fraction:.3f}"></progress>'
        return {"text/html": f"{label} {bar} {words}", "text/plain": f"{label}: {words}"}

    display = importlib.import_module("IPython.display").display
    handle = display(output(0, "compiling"), raw=True, display_id=True)

    def draw(fraction: float, words: str) -> None:
        handle.update(output(fraction, words), raw=True)

    start = time.monotonic()
    yield _throttled(SECONDS_BETWEEN_DRAWS, draw)
    draw(1, f"100% after {time.monotonic() - start:,.0f} s")


@contextlib.contextmanager
def _log_lines(label: str) -> Iterator[Report]:
    """Print a line for each tenth of the work, and at most one a minute, so a long job shows it is alive."""
    tenths = 0

    def draw(fraction: float, words: str) -> None:
        nonlocal tenths
        if int(10 * fraction) > tenths:
            tenths = int(10 * fraction)
            print(f"{label}: {words}", file=sys.stderr, flush=True)

    yield _throttled(SECONDS_BETWEEN_LOG_LINES, draw)
