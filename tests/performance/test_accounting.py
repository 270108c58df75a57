import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxport import InputError
from jaxport.performance.accounting import keep_accounts
from jaxport.performance.schedule import Schedule


def plain_wealth(window, step, targets, trades, returns, stopped, cost):
    """One strategy, one row and one asset at a time, in money."""
    cash, money, path = 1.0, [0.0] * returns.shape[1], []
    for row in range(window, len(returns)):
        number, into_period = divmod(row - window, step)
        if into_period == 0 and trades[number]:
            wealth = cash + sum(money)
            traded = sum(abs(new - held / wealth) for new, held in zip(targets[number], money, strict=True))
            cash, money = 0.0, [wealth * (1 - cost * traded) * new for new in targets[number]]
        for asset in range(len(money)):
            if stopped[row, asset]:
                cash, money[asset] = cash + money[asset], 0.0
            elif not np.isnan(returns[row, asset]):
                money[asset] *= 1 + returns[row, asset]
        path.append(cash + sum(money))
    return path


def halves(returns, *, cost=0.0, trades=(True, True), stopped=None):
    """Two decisions for 50/50, each held for two rows."""
    returns = np.array([[0, 0], *returns], dtype=float)
    stopped = np.isnan(returns) if stopped is None else stopped
    return keep_accounts(Schedule(5, 1, 2), np.full((1, 2, 2), 0.5), np.array(trades), returns, stopped, cost)


@settings(deadline=None, max_examples=60)
@given(st.integers(0, 2**32), st.integers(1, 6), st.integers(1, 9), st.integers(1, 40), st.floats(0, 0.05))
def test_wealth_agrees_with_a_plain_loop(seed, window, step, held_rows, cost):
    rng = np.random.default_rng(seed)
    schedule = Schedule(window + held_rows, window, step)
    returns = rng.uniform(-0.3, 0.4, (schedule.rows, 4))
    returns[rng.random(returns.shape) < 0.15] = np.nan
    stopped = np.isnan(returns) & (rng.random(returns.shape) < 0.5)
    targets = rng.dirichlet(np.ones(4), (3, len(schedule)))
    trades = rng.random(len(schedule)) < 0.7
    ledger = keep_accounts(schedule, targets, trades, returns, stopped, cost)
    for net, its_targets in zip(ledger.returns, targets, strict=True):
        expected = plain_wealth(window, step, its_targets, trades, returns, stopped, cost)
        np.testing.assert_allclose(np.cumprod(1 + net), expected, rtol=1e-11)


def test_costs_are_charged_on_trades_from_the_drifted_weights():
    ledger = halves([[1, 0], [0, 0], [0, 0], [0, 0]], cost=0.01)
    np.testing.assert_allclose(ledger.turnover, [[1, 1 / 3]])
    np.testing.assert_allclose(1 + ledger.returns, [[0.99 * 1.5, 1, 1 - 0.01 / 3, 1]])


def test_without_a_trade_the_drifted_holdings_stay():
    ledger = halves([[1, 0], [0, 0], [0.3, 0], [0, 0]], cost=0.01, trades=(True, False))
    np.testing.assert_allclose(ledger.weights[0, 1], [2 / 3, 1 / 3])
    assert ledger.turnover[0, 1] == 0
    assert ledger.returns[0, 2] == pytest.approx(0.2)


def test_an_asset_that_stops_is_cash_even_if_its_quotes_return():
    ledger = halves([[np.nan, 0], [5, 1], [0, 0], [0, 0]])
    assert ledger.returns[0, 1] == pytest.approx(0.5)
    assert ledger.cashed_out[0].tolist() == [[True, False], [False, False]]
    assert ledger.turnover[0, 1] == pytest.approx(1 / 2 + 1 / 6)  # Cash is not sold.


def test_a_total_loss_stays_a_total_loss():
    ledger = halves([[-1, -1], [0.1, 0.1], [0.1, 0.1], [0.1, 0.1]])
    assert np.cumprod(1 + ledger.returns).tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize(
    ("rows", "window", "step"), [(6, 5, 2), (9, 5, 2), (10, 5, 2), (30, 4, 7), (8, 3, 50)]
)
def test_every_later_row_is_held_once_after_a_full_window(rows, window, step):
    schedule, every = Schedule(rows, window, step), list(range(rows))
    held = [every[schedule.held(number)] for number in range(len(schedule))]
    assert [row for period in held for row in period] == every[window:]
    assert all(len(period) == step for period in held[:-1])
    for number, period in enumerate(held):
        assert every[schedule.seen(number)] == list(range(period[0] - window, period[0]))
        assert schedule.decision_rows[number] == period[0] - 1


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ((5, 5, 2), "at least 6"),
        ((3, 5, 2), "at least 6"),
        ((9, 5, 0), "step must be"),
        ((9, 2.5, 1), "whole"),
    ],
)
def test_a_schedule_with_nothing_to_hold_is_refused(sizes, message):
    with pytest.raises(InputError, match=message):
        Schedule(*sizes)
