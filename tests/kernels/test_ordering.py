import jax
import numpy as np
import pytest

from jaxport.kernels.ordering import LONGEST_COUNTED, from_keys, stable_order, to_keys
from jaxport.kernels.weighted_rows import weighted_rows


def test_keys_order_as_floats_do_and_turn_back():
    values = np.array([-np.inf, -3e38, -1, -1e-30, 0, 1e-30, 1, 3e38, np.inf], np.float32)
    assert (np.diff(np.asarray(to_keys(values), np.int64)) > 0).all()
    np.testing.assert_array_equal(from_keys(to_keys(values)), values)
    assert to_keys(np.float32(-0.0)) == to_keys(np.float32(0.0))


@pytest.mark.parametrize("size", [5, 203, LONGEST_COUNTED + 1])
def test_stable_order_is_a_lexical_sort(size):
    rng = np.random.default_rng(size)
    major, minor = rng.integers(0, 4, size, np.int32), rng.integers(-9, 9, (3, size), np.int32)
    minor *= np.int32([[1], [70_001], [2**31 // 9]])
    np.testing.assert_array_equal(
        jax.jit(stable_order)(major, minor), [np.lexsort((row, major)) for row in minor]
    )


@pytest.mark.parametrize("terms", [1, 9, 37])
def test_weighted_rows_is_a_weighted_sum(terms):
    rng = np.random.default_rng(terms)
    table, rows = rng.random((50, 21), np.float32), rng.integers(0, 50, (terms, 13), np.int32)
    weights = rng.random((terms, 13), np.float32)
    expected = np.einsum("knt,kn->tn", table[rows], weights)
    np.testing.assert_allclose(jax.jit(weighted_rows)(table, rows, weights), expected, rtol=1e-5)
