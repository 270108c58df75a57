"""Windows on the host to the arrays of one tile."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import UInt32

from jaxport.engine.inputs import Window
from jaxport.engine.tiling import Layout
from jaxport.kernels.random import job_key
from jaxport.portfolio import Portfolios
from jaxport.portfolio.encoding import space_numbers


def in_32_bits(arrays: Any) -> Any:
    def narrow(array: Any) -> np.ndarray:
        array = np.asarray(array)
        return array.astype(f"{array.dtype.kind}{min(array.itemsize, 4)}", copy=False)

    return jax.tree.map(narrow, arrays)


def stack_data(windows: Sequence[Window]) -> Any:
    """Their histories and spaces, along a new first axis."""
    return jax.tree.map(lambda *parts: np.stack(parts), *(in_32_bits(window[:2]) for window in windows))


def stack_keys(windows: Sequence[Window], layout: Layout, seed: int) -> UInt32[np.ndarray, "windows runs 2"]:
    pairs = zip(windows, layout.run.tolist(), strict=True)
    return np.array([[job_key(seed, w.number, w.first_run + run) for run in runs] for w, runs in pairs])


def stack_starts(windows: Sequence[Window], population: int) -> Portfolios:
    """Each window's first portfolios in its own numbering. An empty portfolio stands for a random one."""
    shape = len(windows), windows[0].space.slots, population
    assets, weights = np.zeros(shape, np.int32), np.zeros(shape, np.float32)
    for place, window in enumerate(windows):
        if window.start is not None:
            columns, shares = (part[:population].T for part in window.start)
            numbers = space_numbers(window.space, columns, shares)
            assets[place, :, : shares.shape[1]] = numbers
            weights[place, :, : shares.shape[1]] = np.where(numbers > 0, shares, 0)
    return Portfolios(assets, weights)  # type: ignore[arg-type]
