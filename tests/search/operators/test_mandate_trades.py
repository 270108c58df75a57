"""The mandate inside the array program."""

import dataclasses
import functools
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import linprog

import jaxport as jp
from jaxport.kernels.random import Draws, job_key
from jaxport.objectives.low_rank_covariance import low_rank_covariance
from jaxport.portfolio.constraints import Constraints
from jaxport.portfolio.descent import descend
from jaxport.portfolio.encoding import Portfolios
from jaxport.portfolio.exact_weights import make_exact
from jaxport.portfolio.feasibility import build_space
from jaxport.portfolio.repair import repair_anything
from jaxport.search import warm_start
from jaxport.search.device_problem import DeviceProblem
from jaxport.search.evolution.protocols import Population
from jaxport.search.methods import Method, resolve_algorithm
from jaxport.search.problem import ProblemData
from jaxport.search.setting import ProgramSpec
from tests.portfolio.mandates import NAMES, SLOTS, Job, assert_meets, dense, random_job

SIZE = 32
KEY = job_key(0, 0, 0)
MARKET_ARRAYS = SimpleNamespace(
    covariances=None,
    active_covariances=None,
    low_rank=low_rank_covariance(np.random.default_rng(0).normal(size=(40, len(NAMES)))),
)


class Reckless:
    """Stands for every set of operators: it knows no mandate, and changes much."""

    def breed(self, draws, members, costs, chosen, space, context):
        parents, shape = members.take(chosen), members.assets.shape
        assets = jnp.where(draws.chance(0.1, *shape), draws.below(space.eligible + 1, *shape), parents.assets)
        return repair_anything(Portfolios(assets, draws.uniform(*shape)), parents, space)


def problem_of(space, previous=None, elapsed=0.5):
    spec = ProgramSpec((), resolve_algorithm("nsga2"), Method("reckless", Reckless()), None, SIZE)
    return DeviceProblem(spec, ProblemData(MARKET_ARRAYS, space, None), elapsed, previous)


sample = jax.jit(lambda key, space: problem_of(space).sample(Draws(key)))
fitted = jax.jit(lambda key, space, last: warm_start.fitted(Draws(key), last, space))


@jax.jit
def breed(key, space, members, arriving=None, elapsed=0.5):
    population = Population(members, jnp.zeros((2, SIZE)), jnp.zeros(SIZE))
    return problem_of(space, arriving, elapsed).breed(Draws(key), population, jnp.arange(SIZE)[::-1])


@jax.jit
def polished(costs, space, members):
    def judge(trial):
        return (costs[trial.assets] * trial.weights).sum(0)[None], jnp.zeros(SIZE)

    return members._replace(weights=descend(judge, members, space, jnp.ones((1, 1))))


def exact(members, space):
    return dense(*make_exact(*(np.asarray(part).T for part in members), space))


@pytest.mark.parametrize(
    ("columns", "with_holdings"),
    [
        (1, True),
        pytest.param(2, False, marks=pytest.mark.slow),
        pytest.param(2, True, marks=pytest.mark.slow),
    ],
)
def test_children_meet_random_mandates(columns, with_holdings):
    distinct = []
    for seed in range(25):
        job = random_job(seed, columns, with_holdings)
        space = job.space()
        members = Portfolios(
            *(
                np.tile(part[:, None], SIZE)
                for part in (space.anchor, np.float32(space.mandate.anchor_weights))
            )
        )
        for generation in range(8):
            members = breed(job_key(seed, 0, generation), space, members)
        rough = dense(space.columns[np.asarray(members.assets).T], np.asarray(members.weights).T)
        assert_meets(rough, job, 3e-5)
        assert_meets(weights := exact(members, space), job, 1e-10)
        assert np.abs(weights - rough).max() < 1e-3, "a portfolio was given up"
        distinct.append(len(np.unique(weights.round(4), axis=0)))
    assert np.median(distinct) > 0.7 * SIZE


def rebalancing(holdings, eligible=NAMES):
    groups = {"sector": {name: f"g{place % 3}" for place, name in enumerate(NAMES)}}
    constraints = Constraints(
        (4, SLOTS),
        min_weight=0.05,
        max_weight=0.4,
        groups=groups,
        group_limit="sector:g0=30%",
        max_turnover=0.4,
    )
    return Job(
        constraints, np.isin(NAMES, eligible), np.array([holdings.get(name, 0.0) for name in NAMES]), 0.0
    )


HELD = {"A": 0.3, "B": 0.3, "C": 0.25, "E": 0.15}


def numbered(weights, space):
    """Number a warm start as a chain does: an asset that is no longer eligible leaves its slot EMPTY."""
    columns = np.argsort(-weights, axis=1)[:, :SLOTS].T
    number = np.zeros(len(NAMES), np.int32)
    number[space.columns[1 : space.eligible + 1]] = 1 + np.arange(space.eligible)
    kept = np.take_along_axis(weights.T, columns, 0).astype(np.float32)
    return Portfolios(number[columns] * (kept > 0), kept)


@pytest.mark.slow
def test_first_populations_are_feasible_and_varied():
    distinct = []
    for seed in range(25):
        job = random_job(seed, 1)
        members = sample(job_key(seed, 0, 0), job.space())
        rough = dense(job.space().columns[np.asarray(members.assets).T], np.asarray(members.weights).T)
        assert_meets(rough, job, 3e-5)
        distinct.append(len(np.unique(rough > 0, axis=0)))
    assert np.median(distinct) > SIZE / 2


@pytest.mark.slow
def test_a_warm_start_outlives_changed_holdings_and_a_delisting():
    space = rebalancing(HELD).space()
    last = exact(sample(KEY, space), space)
    later = rebalancing(dict(zip(NAMES, last[0], strict=True)), NAMES[:-1])
    space = later.space()
    start, members = fitted(KEY, space, numbered(last, space)), sample(job_key(1, 0, 0), space)
    stays = np.asarray(start.held.any(0))
    warm, cold = exact(start, space)[stays], exact(members, space)
    assert stays.mean() > 0.5 and last[stays, -1].any()
    assert_meets(warm, later, 1e-10)
    assert np.abs(warm - last[stays]).sum(1).mean() < 0.6 * np.abs(cold - last).sum(1).mean()
    children = exact(breed(KEY, space, members, start, 0.0), space)
    assert children[stays][1:].tolist() == warm[1:].tolist()
    assert np.abs(children[0] - later.holdings).sum() <= np.abs(warm - later.holdings).sum(1).min() + 1e-9


def test_a_warm_start_without_a_mandate_is_kept_and_completed():
    space = build_space(Constraints(SLOTS, include="N"), NAMES, np.array(NAMES) != "A")
    last = np.tile([0.3, 0.25, 0.15, 0.1, 0.1, 0.1] + [0] * 8, (SIZE, 1))
    last[-8:] = 0
    start = fitted(KEY, space, numbered(last, space))
    weights = exact(start, space)[:-8]
    assert np.abs(weights[:, 1:6] - last[0, 1:6] / 0.7).max() < 1e-3
    assert (weights[:, -1] > 0).all()
    assert not start.held[:, -8:].any()


@pytest.mark.parametrize(("generations", "first"), [(1, 0), (2, 0), (5, 0), (20, 0), (21, 0), (500, 240)])
def test_every_heir_arrives_once_at_the_start_of_a_short_search_and_midway_in_a_long_one(generations, first):
    everyone = Portfolios(np.ones((1, SIZE), np.int32), np.ones((1, SIZE), np.float32))
    arrive = jax.vmap(lambda generation: warm_start.arriving(everyone, generation, generations).assets[0])
    arrivals = np.asarray(arrive(np.arange(generations)))
    assert (arrivals.sum(0) == 1).all()
    assert arrivals.argmax(0).min() == first


@pytest.mark.slow
def test_polish_slides_along_the_limits_to_the_linear_optimum():
    job = rebalancing(HELD)
    space, costs = job.space(), np.random.default_rng(0).normal(size=len(NAMES))
    members = sample(KEY, space)
    before = exact(members, space)
    after = exact(polished(np.float32(costs[space.columns]), space, members), space)
    assert_meets(after, job, 1e-10)
    assert (after == job.holdings)[before == job.holdings].all()

    def optimum(weights):
        """Return the least cost with the same assets, each traded in the same direction."""
        held, buys, sells = weights > 0, weights > job.holdings, weights < job.holdings
        lower = np.where(sells, 0.05, np.maximum(job.holdings, 0.05)) * held
        upper = np.where(buys, 0.4, job.holdings) * held
        fixed = [np.ones(len(NAMES)), np.arange(len(NAMES)) % 3 == 0]
        return linprog(costs, [buys], [0.2 + job.holdings @ buys], fixed, [1, 0.3], np.c_[lower, upper]).fun

    best = np.array([optimum(weights) for weights in before])
    assert (after @ costs - best).mean() < 0.05 * (before @ costs - best).mean()


@pytest.mark.slow
def test_a_search_finds_the_present_portfolio_and_few_trades_from_it():
    market = jp.simulated_market(assets=len(NAMES), weeks=60)
    holdings = dict(zip(market.assets, np.arange(1, 13) / 78, strict=False))
    constraints = Constraints(max_turnover=0.5)
    search = functools.partial(
        jp.optimize, market, ["mean", "turnover"], population=40, generations=150, runs=1
    )
    weights = (
        search(constraints, holdings=holdings).weights.reindex(columns=market.assets).fillna(0).to_numpy()
    )
    present = np.array([holdings.get(name, 0) for name in market.assets])
    trades = (weights != present).sum(1)
    assert trades.min() == 0
    assert np.median(trades) <= 5
    assert 0.4999 < np.abs(weights - present).sum(1).max() <= 0.5 + 1e-9
    still = search(dataclasses.replace(constraints, max_turnover=0), holdings=holdings)
    assert still.objectives["turnover"].tolist() == [0]
