"""What each objective declares about itself, held against how its values answer to changes in the data."""

import numpy as np
import pandas as pd
import pytest

import jaxport as jp
from jaxport.objectives import OBJECTIVES, traits

NAMES = list("ABCDEF")  # the last is the benchmark
RNG = np.random.default_rng(0)
RETURNS = RNG.standard_t(4, (80, 6)) * 0.02 + 0.003
TURNOVER_RATES = RNG.uniform(0.01, 0.1, (80, 6))
WEIGHTS = dict(zip("ABCDE", RNG.dirichlet(np.ones(5)), strict=True))
SHIFT = 0.001

each_objective = pytest.mark.parametrize("objective", OBJECTIVES.values(), ids=OBJECTIVES)


def history(returns=RETURNS, turnover_rates=TURNOVER_RATES):
    returns, turnover_rates = (pd.DataFrame(table, columns=NAMES) for table in (returns, turnover_rates))
    return jp.Market.from_returns(returns, liquidity=turnover_rates)


def value(objective, market, tail=0.05):
    model = jp.Model([objective.name, "variance" if objective.name == "mean" else "mean"], tail=tail)
    table = jp.evaluate(market, WEIGHTS, model, benchmark="F", holdings={"A": 0.5, "B": 0.5})
    return table[objective.name].item()


def is_unchanged(objective, market, **parameters):
    return value(objective, market, **parameters) == pytest.approx(value(objective, history()), rel=1e-9)


@each_objective
def test_a_value_scales_with_the_data_as_its_unit_says(objective):
    factor = value(objective, history(2 * RETURNS, 3 * TURNOVER_RATES)) / value(objective, history())
    expected = {
        traits.RETURN: 2,
        traits.DEVIATION: 2,
        traits.TAIL_RETURN: 2,
        traits.VARIANCE: 4,
        traits.TURNOVER_RATE: 3,
        traits.SHARE_TRADED: 1,
        traits.NUMBER: 1,
    }
    if objective.traits.unit == traits.DRAWDOWN:  # losses compound
        assert 1.5 < factor < 1.999
    else:
        assert factor == pytest.approx(expected[objective.traits.unit], rel=1e-9)


@each_objective
def test_a_sure_gain_moves_returns_and_drawdowns_and_nothing_else(objective):
    gains = SHIFT * (np.array(NAMES) != "F")
    change = value(objective, history(RETURNS + gains)) - value(objective, history())
    unit = objective.traits.unit
    if unit == traits.DRAWDOWN:
        assert change < -SHIFT
    elif unit == traits.TAIL_RETURN:  # a loss, or an upper quantile as the papers print it
        assert abs(change) == pytest.approx(SHIFT)
        assert not is_unchanged(objective, history(), tail=0.1)
    elif unit == traits.RETURN:
        assert change == pytest.approx(SHIFT)
        assert is_unchanged(objective, history(), tail=0.1)
    else:
        assert change == pytest.approx(0, abs=1e-12)


@each_objective
def test_shuffling_each_asset_s_rows_changes_only_what_reads_the_assets_together(objective):
    shuffled = np.random.default_rng(1).permuted(RETURNS, axis=0)
    reads_assets_apart = objective.traits.reads in ("means", "asset_percentiles", "nothing")
    assert is_unchanged(objective, history(shuffled)) == reads_assets_apart


def with_the_same_moments(table):
    """Reflect the rows in a random direction, which keeps every mean and covariance."""
    direction = np.random.default_rng(2).normal(size=len(table))
    direction -= direction.mean()
    return table - 2 * np.outer(direction, direction @ table) / (direction @ direction)


@each_objective
def test_a_history_is_needed_exactly_where_the_moments_do_not_settle_the_value(objective):
    other_history = history(with_the_same_moments(RETURNS), TURNOVER_RATES**2)
    assert is_unchanged(objective, other_history) != objective.needs_history
    returns = history().returns
    moments = jp.read_market(moments=(returns.mean(), returns.cov()))
    if objective.needs_history:
        with pytest.raises(jp.InputError, match="needs a history"):
            value(objective, moments)
    else:
        assert is_unchanged(objective, moments)
