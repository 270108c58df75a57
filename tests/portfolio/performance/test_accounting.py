import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxport import InputError
from jaxport.portfolio.performance.accounting import Account, Allocation
from jaxport.portfolio.performance.quotes import Quotes
from jaxport.portfolio.performance.schedule import Schedule


def plain_wealth(window, step, targets, trades, returns, transaction_cost, halt_rows):
    """Keep one strategy's account in money, a row and an asset at a time. A blank return has no quote."""
    cash, money, path = 1.0, dict.fromkeys(range(returns.shape[1]), 0.0), []
    for row in range(window, len(returns)):
        number, into_period = divmod(row - window, step)
        if into_period == 0 and trades[number]:
            blank = np.isnan(returns[:row])
            quoted = [asset for asset in money if not blank[-1, asset]]
            delisted = sum(money[asset] for asset in money if blank[-1 - halt_rows :, asset].all())
            free = cash + delisted + sum(money[asset] for asset in quoted)
            debt, free = min(free, 0), max(free, 0)
            fee = transaction_cost * sum(
                abs(free * targets[number, asset] - money[asset]) for asset in quoted
            )
            cash, money = (
                debt - delisted,
                money | {asset: (free - fee) * targets[number, asset] for asset in quoted},
            )
        money = {asset: held * (1 + np.nan_to_num(returns[row, asset])) for asset, held in money.items()}
        path.append(cash + sum(money.values()))
    return path


def quotes_of(returns, halt_rows=10):
    return Quotes.of(returns, ~np.isnan(returns))._replace(halt_rows=halt_rows)


def halves(
    returns, *, transaction_cost=0.0, trades=(True, True), then=(0.5, 0.5), halt_rows=10, opening=None
):
    """Follow two decisions, the first for 50/50, each held for two rows."""
    quotes = quotes_of(np.array([[0, 0], *returns], dtype=float), halt_rows)
    targets = np.array([[(0.5, 0.5), then]], dtype=float)
    return Account(1, Schedule.regular(5, 1, 2), quotes, transaction_cost, opening).follow(
        targets, np.array(trades)
    )


@settings(deadline=None, max_examples=60, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 6), st.integers(1, 9), st.integers(1, 40), st.floats(0, 0.05))
def test_wealth_agrees_with_a_plain_loop(seed, window, step, held_rows, transaction_cost):
    rng = np.random.default_rng(seed)
    schedule = Schedule.regular(window + held_rows, window, step)
    returns = rng.uniform(-0.15, 0.2, (schedule.rows, 4))
    returns[:, 1:][rng.random((schedule.rows, 3)) < 0.4] = np.nan
    targets = rng.dirichlet(np.ones(4), (3, len(schedule))) * ~np.isnan(returns[schedule.decision_rows])
    targets /= targets.sum(axis=2, keepdims=True)
    trades = rng.random(len(schedule)) < 0.7
    books = Account(3, schedule, quotes_of(returns, halt_rows=1), transaction_cost).follow(targets, trades)
    for net, its_targets in zip(books.returns, targets, strict=True):
        expected = plain_wealth(window, step, its_targets, trades, returns, transaction_cost, halt_rows=1)
        np.testing.assert_allclose(np.cumprod(1 + net), expected, rtol=1e-11)


def test_costs_are_charged_on_trades_from_the_drifted_weights():
    books = halves([[1, 0], [0, 0], [0, 0], [0, 0]], transaction_cost=0.01)
    np.testing.assert_allclose(books.turnover, [[1, 1 / 3]])
    np.testing.assert_allclose(1 + books.returns, [[0.99 * 1.5, 1, 1 - 0.01 / 3, 1]])


def test_without_a_trade_the_drifted_holdings_stay():
    books = halves([[1, 0], [0, 0], [0.3, 0], [0, 0]], transaction_cost=0.01, trades=(True, False))
    np.testing.assert_allclose(books.weights[0, 1], [2 / 3, 1 / 3])
    assert books.turnover[0, 1] == 0
    assert books.returns[0, 2] == pytest.approx(0.2)


def test_a_halted_holding_is_not_sold_and_takes_its_loss():
    books = halves([[0, 0], [np.nan, 0], [-0.9, 0], [0, 1]], then=(0, 1))
    np.testing.assert_allclose(books.weights[0, 1], [0.5, 0.5])
    assert books.turnover[0, 1] == 0
    np.testing.assert_allclose(np.cumprod(1 + books.returns), [1, 1, 0.55, 1.05])


@pytest.mark.parametrize(("reopening", "wealth"), [(np.nan, 2), (-0.9, 1.55)])
def test_a_long_gap_in_quotes_counts_as_cash_but_hides_no_loss(reopening, wealth):
    books = halves([[np.nan, 0], [np.nan, 0], [reopening, 0], [np.nan, 1]], then=(0, 1), halt_rows=1)
    np.testing.assert_allclose(books.weights[0, 1], [0, 1])
    assert books.turnover[0, 1] == pytest.approx(0.5)  # Cash is not sold.
    assert np.prod(1 + books.returns) == pytest.approx(wealth)


def test_the_first_trade_starts_from_the_opening_holdings():
    opening = Allocation(np.array([0.6, 0]), np.array(0.3))
    assert halves([[0, 0]] * 4, opening=opening).turnover[0].tolist() == pytest.approx([0.1 + 0.5 + 0.3, 0])


def test_a_total_loss_stays_a_total_loss():
    books = halves([[-1, -1], [0.1, 0.1], [0.1, 0.1], [0.1, 0.1]])
    assert np.cumprod(1 + books.returns).tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize(
    ("rows", "window", "step"), [(6, 5, 2), (9, 5, 2), (10, 5, 2), (30, 4, 7), (8, 3, 50)]
)
def test_every_later_row_is_held_once_after_a_full_window(rows, window, step):
    schedule, every = Schedule.regular(rows, window, step), list(range(rows))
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
        Schedule.regular(*sizes)
