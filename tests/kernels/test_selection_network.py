import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxport.kernels.selection_network import _network, order_statistics
from jaxport.objectives.percentiles import interpolate, plain_positions

LEVELS = (0, 3, 20, 40, 60, 80, 97, 100)


def awkward_series(length):
    rng = np.random.default_rng(length)
    series = rng.standard_t(3, (length, 24))
    series[:, :8] = series[:, :8].round()  # ties, and zeros of both signs
    series[:, 8] = -0.25
    series[:, 9] = -np.arange(length)
    return series.astype(np.float32)


@pytest.mark.parametrize("length", [1, 2, 3, 5, 34, 128, 165, 257, 2501])
def test_percentiles_equal_their_definition(length):
    series = awkward_series(length)
    percentiles = jax.jit(lambda x, at: interpolate(lambda ranks: order_statistics(x, ranks), at))
    found = percentiles(series, plain_positions(LEVELS, length))
    np.testing.assert_allclose(
        found, np.percentile(series.astype(float), LEVELS, axis=0), rtol=1e-6, atol=1e-6
    )
    # jnp.percentile finds the position in float32, which costs it digits on long series.
    expected = jnp.percentile(series, np.array(LEVELS, np.float32), axis=0)
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=2e-7 * length)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_rank_is_exact(dtype):
    series = awkward_series(67).astype(dtype) * 1.1
    with jax.enable_x64(dtype is np.float64):
        found = jax.jit(lambda x: order_statistics(x, tuple(range(67))))(series)
    np.testing.assert_array_equal(found, np.sort(series, axis=0))


def test_the_pruned_network_selects_at_every_length():
    rng = np.random.default_rng(0)
    for wires in range(2, 200):
        wanted = tuple(rng.integers(0, wires, 4).tolist())
        steps, outputs = _network(wires, wanted)
        values = rng.integers(-wires, wires, (wires, 50))
        expected = np.sort(values, axis=0)[list(wanted)]
        for a, b in steps:
            values[a], values[b] = np.minimum(values[a], values[b]), np.maximum(values[a], values[b])
        np.testing.assert_array_equal(values[outputs], expected)


def test_the_gradient_is_that_of_a_sort():
    series = awkward_series(40)[:, 10:]
    found = jax.jit(jax.grad(lambda x: (order_statistics(x, (3, 20)) ** 2).sum()))(series)
    expected = jax.grad(lambda x: (jnp.sort(x, axis=0)[np.array([3, 20])] ** 2).sum())(series)
    np.testing.assert_allclose(found, expected, rtol=1e-6)
