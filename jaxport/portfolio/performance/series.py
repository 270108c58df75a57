"""The return series of many sparse portfolios, a few at a time."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Float, Int

CELLS_AT_ONCE = 500_000


def series_in_blocks(
    returns: Float[np.ndarray, "rows assets"],
    assets: Int[np.ndarray, "P k"],
    weights: Float[np.ndarray, "P k"],
) -> Iterator[Float[np.ndarray, "some rows"]]:
    """Yield what each portfolio earns on each row at constant weights, a block of portfolios at a time."""
    held, columns = np.unique(assets, return_inverse=True)
    columns = columns.reshape(assets.shape)
    by_asset = np.nan_to_num(returns[:, held].T)  # an empty slot may point at an asset with gaps
    size = max(1, CELLS_AT_ONCE // max(by_asset.shape))
    for start in range(0, len(weights), size):
        block = slice(start, start + size)
        dense = np.zeros((len(weights[block]), len(held)))
        np.add.at(dense, (np.arange(len(dense))[:, None], columns[block]), weights[block])
        yield dense @ by_asset
