import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxport.kernels import order_statistics
from jaxport.kernels.blocks import padded_rows
from jaxport.kernels.order_statistics import neighbours_by_counting
from jaxport.kernels.platforms import jax_settings, tracing_for
from jaxport.kernels.sorting_network import _network


def awkward_series(length):
    rng = np.random.default_rng(length)
    series = rng.standard_t(3, (24, length))
    series[:6] = series[:6].round()  # ties, and zeros of both signs
    series[6], series[7] = -0.25, 0
    series[8] = -np.arange(length)
    series[9] = 5e-4 + 1e-8 * series[9]  # a bill
    series[10] *= rng.random(length) < 0.2  # a stale price
    series[11] *= 10.0 ** rng.integers(-20, 20, length)
    return series.astype(np.float32)


@pytest.mark.parametrize(
    ("platform", "length", "count"),
    [
        ("cpu", 168, 6),  # by the network
        ("cpu", 168, 1),  # by counting
        ("gpu", 168, 6),
        pytest.param("cpu", 2568, 6, marks=pytest.mark.slow),
        pytest.param("cpu", 3, 6, marks=pytest.mark.slow),
        pytest.param("cpu", 385, 6, marks=pytest.mark.slow),
    ],
)
def test_neighbours_are_exact_for_any_count_of_rows(platform, length, count):
    series, rng = awkward_series(length), np.random.default_rng(0)
    neighbours = jax.jit(lambda *arguments: order_statistics.neighbours(*arguments))
    for rows in (1, 2, length - 1, length, *rng.integers(1, length, 20)):
        padded = np.where(np.arange(length) < rows, series, 0)
        for ranks in np.resize([0, rows - 1, *rng.integers(0, rows, 10)], (12 // count, count)):
            with tracing_for(platform):
                found = neighbours(padded, np.int32(rows), ranks.astype(np.int32))
            expected = np.sort(series[:, :rows]).T[np.minimum([ranks, ranks + 1], rows - 1)]
            np.testing.assert_array_equal(found, expected)


def test_counting_is_exact_in_float64_and_ends_on_values_that_are_no_numbers():
    series = awkward_series(67).astype(float) * 1.1
    series[-2, ::3], series[-1, ::2] = np.nan, -np.inf
    with jax_settings(float64=True):
        found = jax.jit(neighbours_by_counting)(series, np.int32(67), np.arange(67, dtype=np.int32))
    np.testing.assert_array_equal(np.asarray(found)[0, :, :-2], np.sort(series[:-2]).T)


def test_the_network_sorts_at_every_length():
    rng = np.random.default_rng(0)
    for wires in (*range(2, 70), 84, 133):
        steps, outputs = _network(wires)
        values = rng.integers(-wires, wires, (wires, 50))
        expected = np.sort(values, axis=0)
        for a, b in steps:
            values[a], values[b] = np.minimum(values[a], values[b]), np.maximum(values[a], values[b])
        np.testing.assert_array_equal(values[outputs], expected)


def test_the_gradient_of_an_ordering_is_that_of_a_sort():
    series, shares = awkward_series(40)[12:], np.arange(37, dtype=np.float32)[:, None]
    series[:, 37:] = 0
    found = jax.jit(jax.grad(lambda x, rows: (order_statistics.ordered(x, rows)[:37] * shares).sum()))(
        series, 37
    )
    expected = np.argsort(np.argsort(series[:, :37]))
    np.testing.assert_array_equal(found, jnp.pad(expected, ((0, 0), (0, 3))))


def test_rows_are_padded_to_few_lengths_and_by_little():
    counts = np.arange(1, 20_000)
    lengths = np.array([padded_rows(count) for count in counts.tolist()])
    assert (lengths >= counts).all()
    assert (lengths - counts <= np.maximum(counts / 16, 23)).all()
    assert all(padded_rows(length) == length for length in set(lengths.tolist()))
    assert len(set(lengths)) < 120
    assert padded_rows(164) == padded_rows(165)
