"""Objective values in float64. Built-in formulas run on NumPy, so nothing is traced or compiled for them."""

import hashlib
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxport.kernels.platforms import compiler_options, float64, tracing_for
from jaxport.objectives.evaluation import evaluate
from jaxport.objectives.history import History, Levels
from jaxport.objectives.objective import Objective
from jaxport.objectives.outcomes import HostOutcomes
from jaxport.objectives.users_functions import UnfitFunction

# The series of one block stay in the cache, yet NumPy seldom takes the interpreter from the search.
RETURNS_PER_BLOCK = 2**18
# One fixed shape gives a portfolio the same bits from a user's function, whatever it is measured with.
MEASURED_PER_CALL = 160
PROGRAMS_KEPT = 8

_programs: dict[tuple[bytes, Any], Any] = {}


def measure(
    objectives: Sequence[Objective],
    levels: Levels,
    history: History,
    assets: Int[np.ndarray, "P k"],
    weights: Float[np.ndarray, "P k"],
    *,
    blank_unfit: bool = False,
) -> Float[np.ndarray, "P M"]:
    """A portfolio's values do not depend on the others, to the last bit.

    A user's function that cannot take this history raises `UnfitFunction`, or with `blank_unfit` gives NaN.
    """
    values = np.full((len(assets), len(objectives)), np.nan)
    built_in = {column: o for column, o in enumerate(objectives) if not o.runs_users_code}
    size = max(RETURNS_PER_BLOCK // np.shape(history.returns)[1], 64)
    # Once an array this large was freed, glibc keeps a block's memory for the next, which halves the time.
    np.empty(4 * RETURNS_PER_BLOCK)
    for start in range(0, len(assets) if built_in else 0, size):
        # NumPy would add up the slots of a lone portfolio in another order.
        rows = _rows_from(start, max(min(size, len(assets) - start), 2), len(assets))
        outcomes = HostOutcomes(history, levels, *_slots_first(assets[rows], weights[rows]))
        with np.errstate(all="ignore"):
            for column, objective in built_in.items():
                values[rows, column] = objective.formula(outcomes)
    for column, objective in enumerate(objectives):
        if column not in built_in and len(assets):
            try:
                values[:, column] = _measure_in_jax(objective, levels, history, assets, weights)
            except UnfitFunction:
                if not blank_unfit:
                    raise
    return values


def measure_dense(
    objectives: Sequence[Objective], levels: Levels, history: History, weights: Float[np.ndarray, "P n"]
) -> Float[np.ndarray, "P M"]:
    slots = np.count_nonzero(weights, axis=1).max(initial=1)
    assets = np.argsort(weights == 0, axis=1, kind="stable")[:, :slots]
    return measure(objectives, levels, history, assets, np.take_along_axis(weights, assets, axis=1))


def _rows_from(start: int, size: int, count: int) -> Int[np.ndarray, " size"]:
    return np.minimum(np.arange(start, start + size), count - 1)


def _slots_first(assets: Int[np.ndarray, "P k"], weights: Float[np.ndarray, "P k"]) -> tuple[Any, Any]:
    return np.ascontiguousarray(assets.T, np.intp), np.ascontiguousarray(weights.T, np.float64)


def _measure_in_jax(
    objective: Objective,
    levels: Levels,
    history: History,
    assets: Int[np.ndarray, "P k"],
    weights: Float[np.ndarray, "P k"],
) -> Float[np.ndarray, " P"]:
    try:
        device = jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS leaves the CPU out
        device = jax.local_devices()[0]

    # A new function each time, so that JAX traces the user's again and sees what it reads today.
    def values_of(history: History, assets: Any, weights: Any) -> Any:
        return evaluate([objective], levels, history, assets, weights)[0]

    values, program = np.empty(len(assets)), None
    with float64(True), tracing_for(device.platform), jax.default_device(device):
        history = jax.device_put(history.for_measuring(), device)
        for start in range(0, len(assets), MEASURED_PER_CALL):
            rows = _rows_from(start, MEASURED_PER_CALL, len(assets))
            arguments = history, *_slots_first(assets[rows], weights[rows])
            program = program or _compiled(jax.jit(values_of, keep_unused=True).lower(*arguments), device)
            values[rows] = program(*arguments)
    return values


def _compiled(lowered: Any, device: Any) -> Any:
    """A program is known by its text, which holds every constant but not what a callback does."""
    text = lowered.as_text()
    key = hashlib.sha256(f"{lowered.in_tree}{text}".encode()).digest(), device
    program = _programs.pop(key, None) or lowered.compile(compiler_options(device.platform))
    if "callback" not in text:
        _programs[key] = program
    for oldest in list(_programs)[:-PROGRAMS_KEPT]:
        _programs.pop(oldest, None)
    return program
