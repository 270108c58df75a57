"""Upper estimates of the bytes that a search takes, from its shapes alone.

The factors count the arrays of each shape that XLA may hold at once. tests/scheduler/test_memory.py and
experiments/benchmarks/speed/gpu_launches.py hold them against what the compiler reports.
"""

from typing import NamedTuple

import jax
import numpy as np

from jaxport.kernels.blocks import VECTOR_WIDTH
from jaxport.objectives.device_evaluation import portfolios_per_block, rows_read
from jaxport.objectives.host_evaluation import MEASURED_PER_CALL, RETURNS_PER_BLOCK
from jaxport.search.evolution.dominance import sorting_workspace_size
from jaxport.search.inputs import Window
from jaxport.search.settings import SearchSettings

SINGLE, DOUBLE = 4, 8


class Footprint(NamedTuple):
    job: int  # on a device: one job's state and scratch
    window: int  # on a device: the data of one window
    staged: int  # on the host: one job while its round runs
    results: int  # on the host: all jobs from then on
    measuring: int  # on the host, once: the float64 evaluation
    gathered: int  # on the lead: one job of another host, while a checkpoint is saved


def estimate_footprint(
    search: SearchSettings,
    window: Window,
    *,
    on_cpu: bool,
    searches: int = 1,
    keeps_all: bool = True,
    chained: bool = False,
) -> Footprint:
    """Of so many `searches`, each with all its runs. A `chained` job finishes on the device, in float64."""
    size, slots = search.population, window.space.slots
    data = sum(np.size(leaf) for leaf in jax.tree.leaves(window))
    state = size * (2 * slots + len(search.searched) + 1)
    block = min(size + VECTOR_WIDTH - 1, portfolios_per_block(search.searched, window.history, slots, on_cpu))
    generation = (
        _evaluation(search, window) * block + _variation(search, window) * size + _survival(search, on_cpu)
    )
    polish = _gradient(search, window) * block if search.polish else 0
    finish = 2 * _evaluation(search, window) * block + _exactness(window, on_cpu) * size if chained else 0

    trace = SINGLE * size * min(search.snapshots, search.generations) * len(search.model.names)
    values = DOUBLE * size * (len(search.measured) + 2)
    population = 2 * DOUBLE * size * slots + values + trace
    # Whoever asks for snapshots keeps them. Results are copied when joined, and again when sorted or saved.
    kept = population if keeps_all else trace + values if search.snapshots else population // size
    # A chain's carry has a warm start in both precisions, and a few tables of the assets.
    carry = SINGLE * 3 * state + 2 * DOUBLE * sum(map(np.size, jax.tree.leaves(window.space)))
    return Footprint(
        # Two chunks are under way at a time, each with a state going in and one coming out.
        job=SINGLE * (6 * state + max(generation, polish, finish) + 6 * state * chained),
        window=2 * (SINGLE + DOUBLE * chained) * data,
        staged=3 * population + 2 * SINGLE * state + 3 * DOUBLE * data // (1 if on_cpu else search.runs),
        results=3 * kept * searches * search.runs,
        measuring=DOUBLE * (_measuring(search, window) + 12 * size * slots + data),
        # As it arrives, joined with the others, and as it was in the round that the search resumed from.
        gathered=3 * (SINGLE * (state + 64) + trace + carry * chained),
    )


def _evaluation(search: SearchSettings, window: Window) -> int:
    """Numbers for each portfolio being evaluated: its series or its covariances, and any dense weights."""
    slots = window.space.slots
    rows = rows_read(search.searched, window.history, slots)
    is_dense = any(objective.needs_exact_assets for objective in search.searched)
    return max(5 * rows, 3 * slots**2) + 4 * np.shape(window.history.returns)[0] * is_dense


def _gradient(search: SearchSettings, window: Window) -> int:
    """Numbers for each portfolio being polished."""
    slots = window.space.slots
    return 2 * _evaluation(search, window) + 34 * slots + 3 * slots**2 + _projection(window)


def _exactness(window: Window, on_cpu: bool) -> int:
    """Numbers for each portfolio that is fitted in float64 and compared with the others."""
    slots = window.space.slots
    return 2 * (3 * slots**2 + 40 * slots + _projection(window)) + sorting_workspace_size(on_cpu)


def _projection(window: Window) -> int:
    """Numbers for each portfolio that is projected on a mandate with several columns of groups, or scores."""
    if (mandate := window.space.mandate) is None:
        return 0
    columns = 0 if mandate.groups is None else np.shape(mandate.groups.number)[0]
    return (2 * columns + 5) * window.space.slots**2 * (columns > 1 or mandate.score_excess is not None)


def _measuring(search: SearchSettings, window: Window) -> int:
    assets, rows = np.shape(window.history.returns)
    has_users_code = any(objective.runs_users_code for objective in search.measured)
    return 12 * max(RETURNS_PER_BLOCK, 64 * rows) + has_users_code * MEASURED_PER_CALL * (
        5 * rows + 4 * assets
    )


def _variation(search: SearchSettings, window: Window) -> int:
    """Numbers for each child. Operators compare every slot of one or two parents with every other."""
    slots = window.space.slots
    is_wide = search.operators.name != "tuned" or getattr(search.algorithm.code, "uses_differential", False)
    return (6 if is_wide else 3) * slots**2 + 24 * slots + 64 + _projection(window)


def _survival(search: SearchSettings, on_cpu: bool) -> int:
    """An algorithm that does not say is taken to hold a number for each pair of parents and children."""
    if scratch := getattr(search.algorithm.code, "scratch", None):
        return scratch(search.population, len(search.model.names), on_cpu)
    return (2 * search.population) ** 2
