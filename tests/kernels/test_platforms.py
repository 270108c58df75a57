import jax
import jax.numpy as jnp
import numpy as np

from jaxport.kernels import platforms
from jaxport.kernels.ordering import from_keys, stable_order, to_keys
from jaxport.kernels.sorting_network import keys_at_ranks
from jaxport.kernels.weighted_rows import weighted_rows
from jaxport.search.evolution import asf_survival
from jaxport.search.evolution.scalarising import Candidates, Directions
from tests.kernels.helpers import one_at_a_time


def test_the_plain_path_has_no_hint_and_the_same_results(monkeypatch):
    rng = np.random.default_rng(0)
    series = rng.integers(-20, 20, (61, 16)).astype(np.float32) / 8  # eighths multiply and add exactly
    rows = rng.integers(0, 61, (5, 16), dtype=np.int32)
    directions = Directions(np.abs(series[:8, :3]), np.zeros(8, np.float32))

    def kernels(series, rows):
        return (
            from_keys(keys_at_ranks(to_keys(series), jnp.array([0, 7, 60]))),
            weighted_rows(series, rows, series[:5]),
            stable_order(rows[0], rows[1:]),
            asf_survival.pick_in_turn(Candidates(series[:3], series[3]), directions),
        )

    monkeypatch.setenv("JAXPORT_HINTS", "0")
    lowered = jax.jit(kernels).lower(series, rows)
    assert not any(hint in lowered.as_text() for hint in ("frontend_attributes", "Layout"))
    expected = (
        np.sort(series, axis=0)[[0, 7, 60]],
        np.einsum("knt,kn->tn", series[rows], series[:5]),
        np.stack([np.lexsort((row, rows[0])) for row in rows[1:]]),
        one_at_a_time(Candidates(series[:3], series[3]), directions),
    )
    jax.tree.map(np.testing.assert_array_equal, lowered.compile()(series, rows), expected)


def test_a_materialised_step_passes_gradients_on():
    @platforms.materialise
    def step(x):
        return x**2, x.astype(int)

    np.testing.assert_array_equal(jax.grad(lambda x: step(x)[0].sum())(np.arange(3.0)), [0, 2, 4])
