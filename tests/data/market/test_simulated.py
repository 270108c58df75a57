import numpy as np

from jaxport.data.market import simulated_market


def test_it_is_labelled_seeded_and_complete():
    market = simulated_market()
    assert market.simulated and "simulated" in market.source and "simulated" in market.notices[0]
    assert market.complete(need_liquidity=True).returns.shape == (520, 40)
    assert set(market.returns.index.day_name()) == {"Friday"}
    assert market.fingerprint() == simulated_market(0).fingerprint() != simulated_market(1).fingerprint()


def test_it_has_factors_fat_tails_skew_and_a_reward_for_risk():
    market = simulated_market()
    returns = market.returns
    assert np.linalg.eigvalsh(returns.corr())[-1] > 0.2 * 40
    assert returns.kurt().median() > 1
    assert returns.skew().min() < -0.3 and returns.skew().max() > 0.3
    assert returns.mean().corr(returns.std()) > 0.4
    assert (market.liquidity > 0).all(axis=None)
    assert market.liquidity.corrwith(returns.abs()).min() > 0.1
