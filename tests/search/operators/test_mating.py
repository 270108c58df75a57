import jax
import numpy as np

from jaxport.kernels.random import Draws, job_key
from jaxport.portfolio.encoding import Portfolios
from jaxport.search.operators import mating

KEY = job_key(0, 0, 0)
SIZE = 400
RANDOM = np.random.default_rng(0)
CHOSEN = RANDOM.permutation(SIZE).astype(np.int32)


def test_a_rare_set_of_large_holdings_wins_whenever_it_enters():
    is_rare = np.arange(SIZE) < 20
    assets = np.where(is_rare, [[1], [3], [0]], [[1], [2], [0]]).astype(np.int32)
    assets[2] = 4 + np.arange(SIZE)  # too small to tell niches apart
    assets[:2, ::2] = assets[1::-1, ::2]  # nor does the order of the slots
    members = Portfolios(assets, np.tile(np.float32([[0.51], [0.51], [0.001]]), SIZE))
    winners = np.asarray(jax.jit(lambda: mating.niche_tournament(Draws(KEY), members, CHOSEN, 12))())
    assert abs(is_rare[winners].mean() - (1 - 0.95**12)) < 0.08
    assert len(set(winners[~is_rare[winners]])) == (~is_rare[winners]).sum(), "ties favour some members"


def test_the_ends_take_the_marked_places():
    costs, at_end = RANDOM.random((2, SIZE), np.float32), np.arange(SIZE) < 10
    parents = np.asarray(jax.jit(mating.with_ends)(costs, CHOSEN, at_end))
    assert parents[:10].tolist() == costs.argmin(1).tolist() * 5
    np.testing.assert_array_equal(parents[10:], CHOSEN[10:])


def test_a_mate_is_the_nearest_of_its_suitors_and_no_copy():
    place = np.linspace(0, 1, SIZE, dtype=np.float32)
    costs, parents = np.stack([place, 1000 * (1 - place)]), CHOSEN // 2 * 2
    # The arrays are arguments, as in a search: jax 0.7 folds the `take` of two constants wrongly.
    mates = jax.jit(lambda key, *arrays, far: mating.mates(Draws(key), *arrays, 12, far))
    near, far = (np.abs(place[mates(KEY, costs, parents, far=far)] - place[parents]) for far in (0.0, 1.0))
    uniform = RANDOM.random((13, 20_000))
    assert near.min() > 0
    assert abs(near.mean() / np.abs(uniform[1:] - uniform[0]).min(0).mean() - 1) < 0.2
    assert abs(far.mean() - 1 / 3) < 0.05
