"""How many portfolios a device evaluates in a second, with each algorithm and at a few sizes."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxport.objectives import resolve_model
from jaxport.scheduler.workers import ACCELERATOR_CHUNKS
from jaxport.workflows.doctor.searches import ASSETS, HELD, ROWS, checked_search

MODEL = "masdvar"
REFERENCE = (0.004, 0.009, 0.028)
# Runs and population. Above 32 runs of 256, a GPU sorts parents and children by another routine.
SIZES = (4, 256), (40, 256), (4, 1024)
LEAST_SECONDS = 0.5


class Speed(NamedTuple):
    """How fast and how exactly one device ran one algorithm at one size."""

    device: str
    algorithm: str
    runs: int
    population: int
    evaluations_per_second: float
    error: float  # against float64, as a share of the objective's largest value


def time_search(device: Any, algorithm: str, runs: int, population: int) -> tuple[float, float]:
    """Time a search after a warm-up. Return its evaluations a second, and their error against float64."""
    settings = {"algorithm": algorithm, "runs": runs, "population": population, "reference": REFERENCE}
    search = functools.partial(checked_search, resolve_model(MODEL), device, **settings)
    chunk = ACCELERATOR_CHUNKS[-1]  # whole chunks waste no generation, and share one program
    warm_up = search(generations=chunk)
    generations = chunk * max(1, round(LEAST_SECONDS / warm_up.seconds))
    seconds, error = search(generations=generations)
    return runs * population * generations / seconds, max(error, warm_up.error)


def as_markdown(speeds: Sequence[Speed]) -> str:
    """Format a table with a row for each device and algorithm, and a column for each size."""
    rows = [["Device", "Algorithm", *(f"{runs} runs of {size:,}" for runs, size in SIZES), "Error"]]
    for labels, group in itertools.groupby(speeds, lambda speed: (speed.device, speed.algorithm)):
        timed = {(speed.runs, speed.population): speed for speed in group}
        rates = [
            f"{timed[size].evaluations_per_second:,.0f}" if size in timed else "failed" for size in SIZES
        ]
        worst_error = max(speed.error for speed in timed.values())
        rows.append([*labels, *rates, f"{worst_error:.0e}"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    title = (
        f"Evaluations a second, without compiling: {MODEL}, {HELD} of {ASSETS} simulated assets, {ROWS} rows"
    )
    lines = [title, ""]
    for row in rows:
        cells = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)
