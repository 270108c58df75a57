import jax
import numpy as np
import pytest
from pymoo.algorithms.moo.rnsga2 import RankAndModifiedCrowdingSurvival
from pymoo.core.population import Population as PeerPopulation

from jaxport.plugins import Population
from jaxport.search.algorithms import rnsga2

SIZE = 40
survivors = jax.jit(rnsga2.survivors, static_argnums=(2, 3))


@pytest.mark.parametrize("epsilon", [0.001, 0.05, 0.2])
@pytest.mark.parametrize("seed", range(8))
def test_the_survivors_are_pymoos(seed, epsilon):
    rng = np.random.default_rng(seed)
    # Odd seeds lie on a simplex, where all are in one front and clearing decides.
    costs = (rng.dirichlet([1, 1, 1], 2 * SIZE) if seed % 2 else rng.random((2 * SIZE, 3))) * [1, 10, 0.1]
    costs, reference = costs.astype(np.float32), np.float32([0.3, 2, 0.04])
    everyone = PeerPopulation.new(F=costs.astype(float), number=np.arange(2 * SIZE))
    peer = RankAndModifiedCrowdingSurvival(reference[None], epsilon, None, "front", False)
    expected = peer._do(None, everyone, n_survive=SIZE)
    pool = Population((), costs.T, np.zeros(2 * SIZE, np.float32))
    found = np.asarray(survivors(pool, reference, SIZE, epsilon))

    def standings(individuals):
        return sorted(zip(*individuals.get("rank", "crowding"), strict=True))

    # Two may tie for the last place, and pymoo's sort does not say which stays.
    assert standings(everyone[found]) == standings(expected)
    assert len(set(found.tolist()) - set(expected.get("number"))) <= 1
