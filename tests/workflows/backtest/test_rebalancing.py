"""What the device does between two windows, against the host's code for single searches and for accounts."""

import dataclasses
import functools
import itertools

import jax
import numpy as np
import pandas as pd
import pytest

import jaxport as jp
from jaxport.kernels.platforms import jax_settings, tracing_for
from jaxport.options import SearchOptions
from jaxport.portfolio.encoding import Portfolios, space_numbers
from jaxport.portfolio.performance.accounting import Account
from jaxport.scheduler.trees import indexed, stack
from jaxport.search.choice import choose_for_each_run, choose_on_device
from jaxport.search.dataset import Dataset
from jaxport.search.device_problem import DeviceProblem
from jaxport.search.dust import DUST, drop_dust, drop_dust_on_device
from jaxport.search.finalising import finalise, finalise_on_device
from jaxport.search.problem import Formulation, Window, build_problem
from jaxport.search.selection import NO_EXCESS_RETURN, RULES, Rule
from jaxport.search.setting import Setting
from jaxport.workflows.backtest.chain.batch import ChainBatch
from jaxport.workflows.backtest.chain.host_side import Chain
from tests.workflows.backtest.studies import BROKEN, DATES, LIMITED, PRICES, THREE, logged, slow, study

GROUPS = {
    "sector": dict(zip(PRICES, "ABABABAB", strict=True)),
    "size": dict(zip(PRICES, "XXYYZZXY", strict=True)),
}
EVERY_RULE = {"select": "sortino,sortino-published,starr,sharpe,knee,reference,liquidity"}
WITH_POLISH = {"polish": True, "population": 24, "generations": 10}


def spy(monkeypatch, owner, name):
    """The arguments of each call."""
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(arguments) or method(*arguments))
    return calls


def test_an_ordinary_chain_needs_the_host_only_to_open(monkeypatch):
    choices = spy(monkeypatch, Chain, "choose_by_solver")
    openings = spy(monkeypatch, Chain, "constrain_by_solver")
    members = dict.fromkeys(PRICES, (None, None)) | {"SIM01": (None, DATES[45])}
    result = study(
        constraints=dataclasses.replace(THREE, max_turnover=0.9),
        holdings={"SIM01": 0.3, "SIM02": 0.4, "SIM03": 0.3},
        members=members,
    )
    assert result.weights.loc[0, "SIM01"][1:].eq(0).all()
    assert not choices
    assert [index for _, index, _ in openings] == [0]


@pytest.mark.parametrize(
    "options",
    [
        pytest.param({"constraints": LIMITED}, id="limited"),
        slow(
            "every rule", constraints=LIMITED, reference=(0.01, 0.05, 0.02), algorithm="gwasfga", **EVERY_RULE
        ),
        slow(
            "polished, with a limit that binds",
            model="masdvar",
            constraints=jp.Constraints((2, 4), max_turnover=0.4, require=["variance<=0.0005"]),
            select="sortino,knee",
            **WITH_POLISH,
        ),
        slow(
            "two columns of groups, net of costs",
            model="mean-variance",
            constraints=jp.Constraints(4, groups=GROUPS, max_group_weight=0.55),
            net_of_costs=True,
            select="sharpe",
            **WITH_POLISH,
        ),
    ],
)
def test_the_device_picks_what_the_host_would(monkeypatch, options):
    def always_in_doubt(batch, choose=ChainBatch.choose):
        results, needs_solver = choose(batch)
        return results, np.ones_like(needs_solver)

    on_device = study(**options)
    monkeypatch.setattr(ChainBatch, "choose", always_in_doubt)
    on_host = study(**options)
    for name in ("weights", "windows"):
        pd.testing.assert_frame_equal(getattr(on_device, name), getattr(on_host, name), rtol=0, atol=1e-9)
    assert on_device.notices == on_host.notices


def test_the_device_drifts_as_the_accounts_do_through_halts_delistings_and_thin_windows(monkeypatch):
    on_device, in_accounts = [], []

    def enter(batch, *arguments, enter=ChainBatch.enter):
        constraint = indexed(batch.carry.constraint, (0, 0))
        on_device.append([*constraint.holdings[:8], constraint.outside_weight])
        enter(batch, *arguments)

    def tradable(account, tradable=Account.tradable):
        in_accounts.append(np.hstack([part[0] for part in tradable(account)]))
        return tradable(account)

    monkeypatch.setattr(ChainBatch, "enter", enter)
    monkeypatch.setattr(Account, "tradable", tradable)
    result = study(BROKEN, LIMITED, runs=1, holdings={"SIM01": 0.3, "SIM02": 0.3, "SIM03": 0.35})
    assert all(logged(result, event) for event in ("halt", "thin", "cash"))
    np.testing.assert_allclose(on_device, in_accounts, rtol=0, atol=1e-14)


def test_holding_still_is_no_turnover_at_all():
    frozen = dataclasses.replace(THREE, max_turnover=0.0, max_weight=1.0)
    assert study(constraints=frozen).windows["turnover"].groupby("run").tail(-1).eq(0).all()


def best_sharpe_ratio(excess, most_assets):
    """Try the tangency portfolio of every set of assets, and keep the best that sells nothing short."""
    best = 0.0
    for count in range(1, most_assets + 1):
        for names in itertools.combinations(excess, count):
            some = excess[list(names)]
            weights = np.linalg.solve(some.cov(), some.mean())
            if (weights > 0).all():
                best = max(best, np.sqrt(some.mean() @ weights))
    return best


@pytest.mark.slow
def test_beside_bills_the_host_refines_the_ratio_and_the_device_goes_on_from_that(monkeypatch):
    noise = np.random.default_rng(0).normal(size=len(PRICES))
    prices, rate = PRICES.assign(SIM08=100 * np.cumprod(1.001 + 2e-4 * noise)), 0.0009
    choices = spy(monkeypatch, Chain, "choose_by_solver")
    options = {"model": "mean-variance", "select": "sharpe", "risk_free": rate}
    result = study(prices, jp.Constraints((1, 3), max_turnover=0.3), **options, **WITH_POLISH)
    assert choices
    assert result.windows["turnover"].groupby("run").tail(-1).max() <= 0.3 + 1e-9
    excess = prices[:41].pct_change()[1:] - rate
    ours = excess @ result.weights.iloc[0]
    assert ours.mean() / ours.std() > 0.98 * best_sharpe_ratio(excess, most_assets=3)


# The device's choice against the host's, on populations that are made by hand. SIM07 and SIM08 are twins.
RETURNS = PRICES.assign(SIM08=PRICES["SIM07"]).pct_change()[1:]
MODEL, REFERENCE, RATE = jp.Model("mean-variance"), (0.004, 0.0003), 0.0002
EACH_KIND_OF_RULE = (*RULES, *MODEL.names)
SMALL_HOLDING = 2.0**-12
HOLDINGS = np.array([SMALL_HOLDING, 0.5, 0.5 - SMALL_HOLDING, 0, 0, 0, 0, 0])
RUNS, MEMBERS = 12, 16
# The mandates, of which the last two share a program.
NOTHING_HELD, NO_LIMIT, BINDING_LIMIT = (
    {},
    {"holdings": HOLDINGS},
    {"holdings": HOLDINGS, "max_turnover": 0.5},
)
MANDATES = {"nothing held": NOTHING_HELD, "no limit": NO_LIMIT, "a limit": BINDING_LIMIT}
under_each_mandate = pytest.mark.parametrize("mandate", MANDATES.values(), ids=MANDATES)


def small_problem(assets=(2, 5), holdings=None, returns=RETURNS, **constraints):
    cost = 0.0 if holdings is None else 1e-5  # which makes holdings matter without a limit too
    dataset = Dataset(tuple(returns), returns.to_numpy(), holdings=holdings, transaction_cost_per_row=cost)
    formulation = Formulation(MODEL, jp.Constraints(assets, **constraints), REFERENCE)
    return build_problem(formulation, Window(dataset, np.ones(8, bool)))


def dusty_populations():
    """Return columns and weights as [runs, members, slots]: dust in SIM01, three positions, and more dust."""
    rng, shape = np.random.default_rng(0), (RUNS, MEMBERS)
    columns, weights = np.tile(np.arange(5), (*shape, 1)), np.empty((*shape, 5))
    columns[..., 3:] = rng.permuted(np.tile([3, 4, 5, 6], (*shape, 1)), axis=-1)[..., :2]
    weights[..., 0] = SMALL_HOLDING
    weights[..., 4] = 10 ** rng.uniform(-3.99, -3.1, shape)  # above the least weight
    rest = 1 - weights[..., 0] - weights[..., 4]
    weights[..., 1:4] = rest[..., None] * rng.dirichlet([4, 4, 2], shape)
    return columns, weights


def as_searched(problem, columns, weights):
    """Return the populations as a search leaves them: in float32, with the members on the last axis."""
    if problem.data.space.mandate is None:
        # The two spread float32's error in their own ways here, so these weights have none.
        weights = np.round(weights * 2**24) / 2**24
        weights[..., 1] += 1 - weights.sum(axis=-1)
    numbers = space_numbers(problem.data.space, columns, weights)
    return Portfolios(numbers.swapaxes(1, 2), weights.astype(np.float32).swapaxes(1, 2))


def dense(portfolios):
    return (np.eye(8)[portfolios.assets] * portfolios.weights[..., None]).sum(axis=-2)


@functools.partial(jax.jit, static_argnums=(0, 1))
def device_twin(spec, rules, data, members, rate):
    with tracing_for(jax.default_backend()):
        problem = DeviceProblem(spec, data)
        final = drop_dust_on_device(problem, finalise_on_device(problem, members, None))
        return final[0], *choose_on_device(problem, final, rules, rate, may_refine=True)


@dataclasses.dataclass
class Agreed:
    """What the host found, once the device has been held equal to it."""

    searched: object
    tidied: object
    chosen: dict  # by the rule's name, as [runs, assets]
    fallback: np.ndarray
    marked: np.ndarray  # for the host, as [runs, rules]


def choose_on_both(problem, columns, weights, rate=RATE):
    """Assert that both drop the same dust, and choose alike wherever the device does not ask for the host."""
    formulation, populations = problem.formulation, as_searched(problem, columns, weights)
    rules = tuple(Rule(name, formulation.model_info, REFERENCE) for name in EACH_KIND_OF_RULE)
    searched = finalise(problem, populations, None)
    tidied = drop_dust(problem, searched)
    at_rate = [rule.at_rate(rate) for rule in rules]
    chosen, fallback = choose_for_each_run(problem, searched, at_rate, may_refine=True)

    spec = Setting(formulation, SearchOptions(population=MEMBERS)).program
    data = problem.data._replace(market=problem.data.market.without_covariances())  # as in a chain
    with jax_settings(float64=True):
        runs = [device_twin(spec, rules, data, indexed(populations, run), rate) for run in range(RUNS)]
        twin_tidied, twin_chosen, twin_fallback, marked = stack(jax.device_get(runs))

    np.testing.assert_array_equal(twin_tidied.on_front, tidied.on_front)
    np.testing.assert_array_equal(twin_fallback[~marked], fallback[~marked])
    for twin, host in ((twin_tidied, tidied), (twin_chosen.take(~marked), chosen.take(~marked))):
        np.testing.assert_array_equal(dense(twin) > 0, dense(host) > 0)
        np.testing.assert_allclose(dense(twin), dense(host), rtol=0, atol=1e-12)
        np.testing.assert_allclose(twin.values, host.values, rtol=0, atol=1e-12)
    by_rule = dict(zip(EACH_KIND_OF_RULE, dense(chosen).swapaxes(0, 1), strict=True))
    return Agreed(searched, tidied, by_rule, fallback, marked)


def assert_each_rule_chose_a_portfolio_that_lost_dust(found):
    before, after = dense(found.searched), dense(found.tidied)
    lost_dust = ((before > 0) & (after == 0)).any(axis=-1)
    for number, (name, chosen) in enumerate(found.chosen.items()):
        is_chosen = (after == chosen[:, None]).all(axis=-1)
        assert (is_chosen & lost_dust)[~found.marked[:, number]].any(), name


@under_each_mandate
def test_the_device_drops_the_dust_that_the_host_does(mandate):
    found = choose_on_both(small_problem(**mandate), *dusty_populations())
    assert not found.marked.any()
    assert_each_rule_chose_a_portfolio_that_lost_dust(found)
    front = dense(found.tidied)[found.tidied.on_front]
    if mandate is NOTHING_HELD:
        assert (front[:, 0] == 0).any()
    elif mandate is NO_LIMIT:
        assert (front[:, 0] == SMALL_HOLDING).all()  # an untouched holding is not dust
    else:
        assert (front[:, 0] == SMALL_HOLDING).any()
        turnover, limit = np.abs(front - HOLDINGS).sum(axis=1).max(), mandate["max_turnover"]
        assert limit - DUST < turnover <= limit + 1e-12


@under_each_mandate
def test_the_device_keeps_the_dust_of_a_required_asset(mandate):
    columns, weights = dusty_populations()
    weights[..., :2] += [1e-4, -1e-4]  # so that SIM01 is not merely untouched
    found = choose_on_both(small_problem(include=("SIM01",), **mandate), columns, weights)
    assert_each_rule_chose_a_portfolio_that_lost_dust(found)
    for chosen in found.chosen.values():
        assert (chosen[:, 0] > 0).all() and (chosen[:, 0] < DUST).any()


@under_each_mandate
def test_the_device_keeps_the_dust_that_fills_the_least_count(mandate):
    columns, weights = dusty_populations()
    weights[..., :2] += [1e-4, -1e-4]
    found = choose_on_both(small_problem((4, 5), **mandate), columns, weights)
    assert_each_rule_chose_a_portfolio_that_lost_dust(found)
    for chosen in found.chosen.values():
        is_fewest = (chosen > 0).sum(axis=1) == 4
        has_dust = ((chosen > 0) & (chosen < DUST)).any(axis=1)
        assert (chosen > 0).sum(axis=1).min() == 4 and (is_fewest & has_dust).any()


@under_each_mandate
def test_of_two_portfolios_with_the_same_values_both_take_the_first(mandate):
    columns, weights = (np.repeat(part[:, ::2], 2, axis=1) for part in dusty_populations())
    columns[..., 4] = np.where(columns[..., 4] == 6, columns[..., 3], columns[..., 4])
    columns[..., 3] = np.resize([6, 7], MEMBERS)
    columns[1::2, :, 3] = np.resize([7, 6], MEMBERS)  # in every other run SIM08 comes first
    found = choose_on_both(small_problem(**mandate), columns, weights)
    np.testing.assert_array_equal(found.searched.values[:, ::2], found.searched.values[:, 1::2])
    assert not found.marked.any()
    for chosen in found.chosen.values():
        assert chosen[::2, 6].any() and not chosen[::2, 7].any()
        assert chosen[1::2, 7].any() and not chosen[1::2, 6].any()


@under_each_mandate
def test_where_a_rule_rates_two_portfolios_alike_both_take_the_best_in_the_first_objective(mandate):
    problem, (columns, weights) = small_problem(**mandate), dusty_populations()
    values = finalise(problem, as_searched(problem, columns, weights), None).values
    ends = np.stack([values[..., 0].argmax(axis=1), values[..., 1].argmin(axis=1)], axis=1)
    ends[1::2] = ends[1::2, ::-1]
    only_ends = np.arange(RUNS)[:, None], np.tile(ends, MEMBERS // 2)
    found = choose_on_both(problem, columns[only_ends], weights[only_ends])
    is_tied = found.tidied.on_front.sum(axis=1) == 2  # the two ends of a front are equally far from a knee
    assert is_tied[::2].any() and is_tied[1::2].any() and not found.marked.any()
    np.testing.assert_array_equal(found.chosen["knee"], found.chosen["mean"])


@under_each_mandate
def test_the_device_falls_back_as_the_host_does(mandate):
    found = choose_on_both(small_problem(**mandate), *dusty_populations(), rate=0.1)
    assert not found.marked.any()
    assert (found.fallback[:, EACH_KIND_OF_RULE.index("sharpe")] == NO_EXCESS_RETURN).all()


def test_the_device_marks_each_pick_that_the_host_refines():
    bills = 0.001 + 2e-4 * np.random.default_rng(0).normal(size=len(RETURNS))
    columns, weights = dusty_populations()
    weights[::2, 0] = [0.01, 0.96, 0.01, 0.01, 0.01]
    found = choose_on_both(small_problem(returns=RETURNS.assign(SIM02=bills)), columns, weights)
    is_a_member = (dense(found.tidied) == found.chosen["sharpe"][:, None]).all(axis=-1).any(axis=1)
    marked = found.marked[:, EACH_KIND_OF_RULE.index("sharpe")]
    assert not is_a_member.all() and marked[~is_a_member].all()
    assert not marked.all()
