"""Progress: a bar in a terminal or a notebook, and a rare line in a log."""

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
    """Yield a function that takes the fraction done."""
    if not shown:
        yield lambda fraction: None
        return
    bar = _in_a_notebook if _is_notebook() else _in_a_terminal if sys.stderr.isatty() else _in_a_log
    with bar(label) as report:
        yield report


def _is_notebook() -> bool:
    ipython = sys.modules.get("IPython")  # a kernel has imported it
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _at_most_every(seconds: float, draw: Callable[[float, str], Any]) -> Report:
    """`draw` takes the fraction done, and the same in words."""
    start = last = time.monotonic()

    def report(fraction: float) -> None:
        nonlocal last
        if (now := time.monotonic()) - last >= seconds:
            last = now
            draw(fraction, f"{fraction:.0%} after {now - start:,.0f} s")

    return report


@contextlib.contextmanager
def _in_a_terminal(label: str) -> Iterator[Report]:
    def write(text: str) -> None:
        print(f"\r{text:<70}\r", end="", file=sys.stderr, flush=True)

    def draw(fraction: float, words: str) -> None:
        write(f"{label} [{'#' * round(fraction * BAR_WIDTH):.<{BAR_WIDTH}}] {words}")

    draw(0, "compiling")
    try:
        yield _at_most_every(SECONDS_BETWEEN_DRAWS, draw)
    finally:
        write("")


@contextlib.contextmanager
def _in_a_notebook(label: str) -> Iterator[Report]:
    """An output that is updated in place, which needs no widgets."""

    def output(fraction: float, words: str) -> dict[str, str]:
        bar = f'<progress value="{fraction:.3f}"></progress>'
        return {"text/html": f"{label} {bar} {words}", "text/plain": f"{label}: {words}"}

    display = importlib.import_module("IPython.display").display
    handle, start = display(output(0, "compiling"), raw=True, display_id=True), time.monotonic()
    yield _at_most_every(SECONDS_BETWEEN_DRAWS, lambda *state: handle.update(output(*state), raw=True))
    handle.update(output(1, f"100% after {time.monotonic() - start:,.0f} s"), raw=True)


@contextlib.contextmanager
def _in_a_log(label: str) -> Iterator[Report]:
    """A long job should show signs of life there too: a line a tenth, and at most one a minute."""
    tenths = 0

    def draw(fraction: float, words: str) -> None:
        nonlocal tenths
        if int(10 * fraction) > tenths:
            tenths = int(10 * fraction)
            print(f"{label}: {words}", file=sys.stderr, flush=True)

    yield _at_most_every(SECONDS_BETWEEN_LOG_LINES, draw)
