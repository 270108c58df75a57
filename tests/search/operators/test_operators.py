import functools

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from jaxport.kernels.random import Draws, fold_in, job_key
from jaxport.objectives.low_rank_covariance import low_rank_covariance
from jaxport.portfolio.constraints import Constraints
from jaxport.portfolio.encoding import Portfolios
from jaxport.portfolio.exact_weights import make_exact
from jaxport.portfolio.feasibility import build_space
from jaxport.search import operators
from jaxport.search.operators import saborido, sampling, sbx
from jaxport.search.operators.context import OperatorContext
from jaxport.search.operators.default import Tuned
from jaxport.search.operators.differential import differential

NAMES = list("ABCDEFGHIJKL")
OPERATORS = operators.OPERATORS | {"tuned": Tuned(large_universe=0)}
SLOTS, SIZE = 6, 41
KEY = job_key(0, 0, 0)
RETURNS = np.random.default_rng(0).normal(size=(40, len(NAMES)))
HINTS = OperatorContext(0.7, low_rank_covariance(RETURNS), np.cov(RETURNS.T))


@st.composite
def feasible_constraints(draw):
    """Build constraints around one portfolio, so that they are feasible however tight they are."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    count = draw(st.integers(1, SLOTS))
    order = rng.permutation(NAMES).tolist()
    slack = draw(st.sampled_from([0, 0.02, 0.2, 1]))
    if draw(st.booleans()):
        centres = np.full(len(NAMES), 1 / count)
        below = above = np.full(len(NAMES), slack)
    else:
        centres = np.concatenate(
            [rng.dirichlet(np.full(count, 3)), rng.uniform(0.01, 0.8, len(NAMES) - count)]
        )
        below, above = slack * rng.random((2, len(NAMES)))
    pairs = zip(np.maximum(centres - below, 0), np.minimum(centres + above, 1), strict=True)
    constraints = Constraints(
        (draw(st.integers(1, count)), draw(st.integers(count, SLOTS))),
        bounds=dict(zip(order, pairs, strict=True)),
        include=order[: draw(st.integers(0, count))],
    )
    return constraints, np.isin(NAMES, order[: draw(st.integers(count, len(NAMES)))])


def assert_feasible(columns, weights, constraints, eligible, tolerance):
    lower, upper = np.array([constraints.bounds_of(name) for name in NAMES]).T
    dense = np.zeros((len(weights), len(NAMES)))
    np.add.at(dense, (np.arange(len(weights))[:, None], columns), weights)
    held = dense > 0
    assert (held.sum(1) == (weights != 0).sum(1)).all(), "an asset fills two slots"
    assert constraints.assets[0] <= held.sum(1).min() <= held.sum(1).max() <= constraints.assets[1]
    assert np.abs(dense.sum(1) - 1).max() <= tolerance
    assert (dense >= np.where(lower > 0, lower, 1e-4) * held - tolerance).all()
    assert (dense <= upper + tolerance).all()
    assert held[:, np.isin(NAMES, constraints.include)].all()
    assert not held[:, ~eligible].any()


sample = jax.jit(lambda key, space: sampling.sample(Draws(key), space, SIZE))


@functools.partial(jax.jit, static_argnums=0)
def vary(name, key, members, space):
    draws = Draws(key)
    if name == "differential":
        return differential(members, *(members.take(draws.below(SIZE, SIZE)) for _ in "ab"), 0.5, space)
    name, operator = name.split(".")
    if operator == "mutate":
        return OPERATORS[name].mutate(draws, members, space, HINTS)
    return OPERATORS[name].breed(
        draws, members, draws.uniform(2, SIZE), draws.below(SIZE, SIZE), space, HINTS
    )


@pytest.mark.parametrize(
    "name", ["differential", *(f"{name}.{op}" for name in OPERATORS for op in ("breed", "mutate"))]
)
@settings(max_examples=80, deadline=None, derandomize=True)
@given(feasible_constraints(), st.integers(0, 1000))
def test_every_operator_keeps_portfolios_feasible(name, problem, seed):
    constraints, eligible = problem
    space = build_space(constraints, NAMES, eligible)
    space = space._replace(anchor=np.pad(space.anchor, (0, SLOTS - space.slots)))
    members = sample(job_key(seed, 0, 0), space)
    for generation in range(6):
        assets, weights = (np.asarray(part).T for part in members)
        assert ((assets > 0) == (weights > 0)).all()
        assert_feasible(space.columns[assets], weights, constraints, eligible, 3e-6)
        assert_feasible(*make_exact(assets, weights, space), constraints, eligible, 1e-12)
        members = vary(name, job_key(seed, 1, generation), members, space)


@pytest.mark.parametrize("name", OPERATORS)
def test_mutation_reaches_every_count_in_a_range(name):
    space = build_space(Constraints((2, SLOTS)), NAMES)
    members = sample(KEY, build_space(Constraints((4, SLOTS)), NAMES)._replace(most=np.int32(4)))
    counts = set()
    for generation in range(30):
        members = vary(f"{name}.mutate", fold_in(KEY, generation), members, space)
        counts |= set(members.held.sum(0).tolist())
    assert counts == {2, 3, 4, 5, 6}


def copies(holding, size=4000):
    assets, weights = np.array(list(holding), np.int32), np.array(list(holding.values()), np.float32)
    return Portfolios(*(np.repeat(part[:, None], size, axis=1) for part in (assets, weights)))


def as_dicts(portfolios):
    assets, weights = (np.asarray(part).T.tolist() for part in portfolios)
    return [dict(zip(a, np.round(w, 6), strict=True)) for a, w in zip(assets, weights, strict=True)]


FOUR = build_space(Constraints(4, max_weight=0.5), NAMES)
X1 = {1: 0.1, 2: 0.2, 3: 0.3, 4: 0.4}
cross = jax.jit(lambda x1, x2: saborido.crossover(Draws(KEY), x1, x2, FOUR))


def children_of(x2):
    return list(zip(*map(as_dicts, cross(copies(X1), copies(x2))), strict=True))


@pytest.mark.parametrize("x2", [{5: 0.15, 6: 0.25, 7: 0.28, 8: 0.32}, {4: 0.15, 2: 0.25, 1: 0.28, 3: 0.32}])
def test_cases_1_and_3_1_deal_out_the_parents_holdings(x2):
    children = children_of(x2)
    for y1, y2 in children:
        assert len(y1.items() & X1.items()) == 4 // 2 - 1
        assert y1.items() | y2.items() == X1.items() | x2.items()
    assert len({frozenset(y1.items()) for y1, _ in children}) == (16 if 5 in x2 else 4)


def test_case_2_keeps_shared_assets_and_exchanges_the_rest():
    y1, y2 = children_of({9: 0.15, 2: 0.25, 1: 0.28, 8: 0.32})[0]
    assert y1 == {1: 0.1, 2: 0.2, 9: 0.15, 8: 0.32}
    assert y2 == {1: 0.28, 2: 0.25, 3: 0.3, 4: 0.4}


def test_case_3_2_draws_each_weight_between_its_value_and_a_bound():
    y1, y2 = cross(copies(X1), copies(dict(reversed(X1.items()))))
    assert stats.kstest(y1.weights[1], stats.uniform(0.2, 0.3).cdf).pvalue > 1e-3
    assert stats.kstest(y2.weights[1], stats.uniform(1e-4, 0.2 - 1e-4).cdf).pvalue > 1e-3


def test_published_mutation_swaps_about_one_asset_for_a_uniform_outsider():
    parents = copies({3: 0.1, 12: 0.2, 1: 0.3, 4: 0.4})
    children = jax.jit(lambda: saborido.swap_assets(Draws(KEY), parents, FOUR))()
    np.testing.assert_array_equal(children.weights, parents.weights)
    newcomers, counts = np.unique(
        np.asarray(children.assets)[children.assets != parents.assets], return_counts=True
    )
    assert newcomers.tolist() == [2, 5, 6, 7, 8, 9, 10, 11]
    assert stats.chisquare(counts).pvalue > 1e-3
    # Four draws at 1/4 among eight outsiders hit this many different ones.
    assert counts.sum() / 4000 == pytest.approx(8 * (1 - (31 / 32) ** 4), abs=0.05)


def test_sbx_and_polynomial_mutation_follow_debs_distributions():
    x1, x2 = {1: 0.4, 2: 0.2, 3: 0.2, 4: 0.2}, {1: 0.5, 2: 0.2, 3: 0.2, 4: 0.1}
    children = jax.jit(lambda: sbx.crossover(Draws(KEY), copies(x1), copies(x2), FOUR))()
    y1, y2 = (np.array([child[1] for child in as_dicts(part)]) for part in children)
    spread = np.abs(y1 - y2)[y1 != 0.4] / 0.1
    assert (
        stats.kstest(spread, lambda beta: np.where(beta <= 1, beta**11 / 2, 1 - beta**-11 / 2)).pvalue > 1e-3
    )
    steps = jax.jit(lambda: sbx.polynomial_step(Draws(KEY), np.full((1, 4000), 0.5, np.float32)))()[0] - 0.5
    assert stats.kstest(np.abs(steps), lambda step: 1 - (1 - step) ** 51).pvalue > 1e-3


def test_the_differential_step_equals_the_dense_one():
    space = build_space(Constraints(SLOTS), NAMES)
    three = [sample(job_key(seed, 0, 0), space) for seed in range(3)]
    moved = jax.jit(lambda: differential(*three, 0.5, space))()
    for found, base, plus, minus in zip(*map(as_dicts, (moved, *three)), strict=True):
        dense = {a: base.get(a, 0) + 0.5 * (plus.get(a, 0) - minus.get(a, 0)) for a in base | plus}
        largest = {a: max(dense[a], 0) for a in sorted(dense, key=dense.get)[-SLOTS:]}
        assert found == pytest.approx({a: w / sum(largest.values()) for a, w in largest.items()}, abs=5e-4)
