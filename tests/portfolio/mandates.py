"""Random mandates, and a plain check of them, for the tests beside this file."""

from typing import NamedTuple

import numpy as np

from jaxport.portfolio.constraints import Constraints
from jaxport.portfolio.feasibility import build_space

NAMES = list("ABCDEFGHIJKLMN")
SLOTS = 6


class Job(NamedTuple):
    constraints: Constraints
    eligible: np.ndarray
    holdings: np.ndarray | None
    outside_weight: float

    def space(self):
        return build_space(self.constraints, NAMES, *self[1:])


def random_job(seed, columns, with_holdings=True):
    """Build limits around one portfolio, so that they can be met however tight they are."""
    rng = np.random.default_rng(seed)
    count, order = int(rng.integers(2, SLOTS + 1)), rng.permutation(len(NAMES))
    witness = np.zeros(len(NAMES))
    witness[order[:count]] = rng.dirichlet(np.full(count, 4))
    groups, limits = {}, []
    for column in ("sector", "country")[:columns]:
        labels = rng.permutation(np.arange(len(NAMES)) % 5)
        groups[column] = {name: f"g{label}" for name, label in zip(NAMES, labels, strict=True) if label < 4}
        for label in range(rng.integers(1, 5)):
            share, slack = witness[labels == label].sum(), rng.choice([0, 0.02, 0.2])
            relation, value = [("<=", share + slack), (">=", share - slack), ("=", share)][rng.integers(3)]
            limits.append((column, f"g{label}", relation, np.clip(value, 0, 1)))
    owned = witness * rng.lognormal(0, rng.choice([0, 0.1, 1]), len(NAMES))
    owned += rng.exponential(0.1, len(NAMES)) * (rng.random(len(NAMES)) < rng.choice([0, 0.1, 0.6]))
    cash, outside = rng.choice([0, 0, 0.05], 2)
    holdings, outside_weight = (part / (owned.sum() + cash + outside) for part in (owned, outside))
    constraints = Constraints(
        (int(rng.integers(1, count + 1)), SLOTS),
        min_weight=witness[witness > 0].min() * rng.choice([0, 0.5, 1]),
        max_weight=min(1, witness.max() + rng.choice([0, 0.1, 1])),
        include=[NAMES[column] for column in order[: rng.integers(2)]],
        groups=groups,
        group_limit=limits,
        max_turnover=min(2, np.abs(witness - holdings).sum() + outside_weight + rng.choice([0, 0.1, 0.5])),
    )
    eligible = np.isin(np.arange(len(NAMES)), order[: rng.integers(10, len(NAMES) + 1)])
    return Job(constraints, eligible, holdings if with_holdings else None, outside_weight)


def dense(columns, weights):
    table = np.zeros((len(weights), len(NAMES)))
    np.add.at(table, (np.arange(len(weights))[:, None], columns), weights)
    assert ((table > 0).sum(1) == (weights != 0).sum(1)).all(), "an asset fills two slots"
    return table


def assert_meets(weights, job, tolerance):
    constraints, held = job.constraints, weights > 0
    assert constraints.assets[0] <= held.sum(1).min() <= held.sum(1).max() <= constraints.assets[1]
    assert np.abs(weights.sum(1) - 1).max() <= tolerance
    assert weights[held].min() >= (constraints.min_weight or 1e-4) - tolerance
    assert weights.max() <= constraints.max_weight + tolerance
    assert held[:, np.isin(NAMES, constraints.include)].all()
    assert not held[:, ~job.eligible].any()
    for name, relation, value in constraints.group_limit:
        column, group = name.split(":")
        excess = weights @ [constraints.groups[column].get(asset) == group for asset in NAMES] - value
        assert relation == ">=" or excess.max() <= tolerance
        assert relation == "<=" or excess.min() >= -tolerance
    if job.holdings is not None:
        turnover = np.abs(weights - job.holdings).sum(1) + job.outside_weight
        assert turnover.max() <= constraints.max_turnover + tolerance
