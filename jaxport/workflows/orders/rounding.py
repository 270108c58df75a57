"""The whole lots that come closest to target weights, as a mixed-integer linear program.

Assets and cash add up to the same worth in the target as in any outcome. So the sum of absolute differences
is twice the sum of the shortfalls, and only those are modelled.
"""

import dataclasses
import time
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from jaxport.kernels.highs import milp

SECONDS = 10.0
_NOISE = 1e-13  # of the worth: what float64 may lose in adding up prices
_LARGEST_LOT = 1e3  # in the solver's money, which puts its tolerances far below a cent


class Rounded(NamedTuple):
    trades: np.ndarray  # shares bought of each asset, negative where sold
    cash: float
    costs: float
    gap: float  # by how much a smaller sum of differences may exist; 0 where none does


def round_to_lots(
    weights: np.ndarray,
    prices: np.ndarray,
    held: np.ndarray,
    cash: float,
    *,
    lot: int = 1,
    cost: float = 0.0,
    min_trade: float = 0.0,
    seconds: float = SECONDS,
) -> Rounded:
    """Trades of whole lots, each worth at least `min_trade`, that `cash` and the sales pay for.

    What `weights` lack of 1 is to be cash. An asset with no weight is sold out, odd shares and all.
    """
    values, wanted = held * prices, weights > 0
    worth = _worth_after_costs(weights, values, cash, cost)
    trades = np.where(~wanted & (values >= min_trade * (1 - _NOISE)), -held, 0.0)
    unit = lot * prices[wanted]
    problem = _Problem(
        unit=unit,
        need=(weights * worth - values)[wanted],
        fewest=np.maximum(1, np.ceil(min_trade / unit * (1 - _NOISE))),
        owned=np.floor(held[wanted] / lot + 1e-9),
        cash=cash - (1 - cost) * trades @ prices,
        room=weights.sum() * worth - (held + trades) @ prices,
        cost=cost,
        noise=_NOISE * worth,
    )
    lots, gap = _solve(problem, seconds) if wanted.any() else (np.zeros(0), 0.0)
    trades[wanted] = lot * lots
    costs = float(cost * np.abs(trades) @ prices)
    return Rounded(trades + 0.0, max(0.0, float(cash - trades @ prices - costs)), costs, 2 * gap / worth)


def _worth_after_costs(weights: np.ndarray, values: np.ndarray, cash: float, cost: float) -> float:
    """What would be left after trading to the exact weights. Being fixed, it rewards no needless trade."""
    before = worth = values.sum() + cash
    for _ in range(60):  # each round shrinks the error by the cost, which is under a half
        worth = before - cost * np.abs(weights * worth - values).sum()
    return float(worth)


@dataclasses.dataclass(frozen=True)
class _Problem:
    """Arrays have an entry for each asset of the target. A solution is the lots bought of each."""

    unit: np.ndarray  # the price of a lot
    need: np.ndarray  # the money by which the holding is short of its target
    fewest: np.ndarray  # lots in the smallest trade
    owned: np.ndarray  # lots that can be sold
    cash: float
    room: float  # the net purchases beyond which cash falls short of its own target
    cost: float
    noise: float

    def shortfall(self, lots: np.ndarray) -> float:
        spent = self.unit * lots
        return float(np.maximum(self.need - spent, 0).sum() + max(spent.sum() - self.room, 0))

    def cash_left(self, lots: np.ndarray) -> float:
        return float(self.cash - self.unit @ (lots + self.cost * np.abs(lots)))

    def at_least(self, lots: np.ndarray) -> np.ndarray:
        """The first allowed trade from `lots` upwards."""
        lots = np.maximum(np.ceil(lots - 1e-9), -self.owned)
        return np.where(np.abs(lots) >= self.fewest, lots, np.where(lots > 0, self.fewest, 0))

    @cached_property
    def most(self) -> np.ndarray:
        """The trade that just reaches the target. Going further would only turn idle cash into excess."""
        return self.at_least(self.need / self.unit)


def _solve(problem: _Problem, seconds: float) -> tuple[np.ndarray, float]:
    """The best lots found, and how far their shortfall may be above the least."""
    best, deadline, margin = _greedy(problem), time.monotonic() + seconds, 0.0
    bound = 0.0
    while problem.shortfall(best) > problem.noise and (left := deadline - time.monotonic()) > 0:
        lots, bound, is_proven = _search(problem, problem.shortfall(best), margin, left)
        if lots is not None and problem.cash_left(lots) < -problem.noise:
            margin = 10 * max(margin, -problem.cash_left(lots))  # the solver's tolerance let it overspend
            continue
        if lots is not None and problem.shortfall(lots) < problem.shortfall(best) - problem.noise:
            best = lots
        if is_proven:
            return best, 0.0
        break
    gap = problem.shortfall(best) - bound
    return best, gap if gap > problem.noise else 0.0


def _greedy(problem: _Problem) -> np.ndarray:
    """Sell what is in excess, buy up to the targets, then round up where that fills the most."""
    lots = np.minimum(problem.most, 0)
    price = problem.unit * (1 + problem.cost)
    for asset in np.argsort(-problem.need):
        count = min(problem.need[asset] / problem.unit[asset], problem.cash_left(lots) / price[asset]) // 1
        if count >= problem.fewest[asset]:
            lots[asset] = count
    steps = np.maximum(problem.most - lots, 1) * problem.unit
    for asset in np.argsort((problem.unit * lots - problem.need) / steps):
        more = lots.copy()
        more[asset] = problem.most[asset]
        if problem.cash_left(more) >= -problem.noise and problem.shortfall(more) < problem.shortfall(lots):
            lots = more
    return lots


def _search(
    problem: _Problem, known: float, margin: float, seconds: float
) -> tuple[np.ndarray | None, float, bool]:
    """HiGHS's lots, its lower bound on the shortfall, and whether it finished.

    No asset of a better solution falls short by more than `known`. Lots are counted down from `most`, so
    the numbers stay small however large the portfolio.
    """
    scale = _LARGEST_LOT / problem.unit.max()
    most, fewest, unit = problem.most, problem.fewest, scale * problem.unit
    least = np.minimum(problem.at_least((problem.need - known - problem.noise) / problem.unit), most)
    short = scale * problem.need - unit * most  # at `most`, where it is negative or zero
    count = len(unit)
    # Each asset has the variables: lots fewer than `most`, shortfall, change in lots traded, buys, sells.
    # The last variable is the shortfall of cash.
    fewer, lacks, traded, buys, sells = (
        sparse.eye(count, 5 * count + 1, k * count, format="csr") for k in range(5)
    )
    cash_lacks = sparse.eye(1, 5 * count + 1, 5 * count)

    def times(factors: np.ndarray, variables: sparse.csr_matrix) -> sparse.csr_matrix:
        return sparse.diags(factors) @ variables

    # The chord from `most` to the next allowed trade below it makes the relaxation tight.
    step = np.where(most == fewest, fewest, np.where(most == 0, fewest, 1))
    chord = np.maximum(short + unit * step, 0) / step
    has_hole = np.flatnonzero((fewest > 1) & (least < fewest) & (most > -fewest))
    spending = (problem.cost * unit @ traded - unit @ fewer)[None]
    rows = [
        (lacks - times(unit, fewer), short, np.inf),
        (lacks - times(chord, fewer), 0, np.inf),
        (traded + fewer, most - np.abs(most), np.inf),
        (traded - fewer, -most - np.abs(most), np.inf),
        (spending, -np.inf, scale * (problem.cash_left(most) + problem.noise - margin)),
        (cash_lacks + sparse.csr_matrix(unit @ fewer), scale * (problem.unit @ most - problem.room), np.inf),
        (
            (fewer + times(fewest, buys) + times(np.minimum(least, 0), sells))[has_hole],
            -np.inf,
            most[has_hole],
        ),
        ((fewer + times(np.maximum(most, 0), buys) - times(fewest, sells))[has_hole], most[has_hole], np.inf),
        ((buys + sells)[has_hole], 0, 1),
    ]
    zeros, ones, free = np.zeros(count), np.ones(count), np.full(count, np.inf)
    result = milp(
        np.r_[zeros, ones, zeros, zeros, zeros, 1],
        integrality=np.r_[ones, zeros, zeros, ones, ones, 0],
        bounds=Bounds(
            np.r_[zeros, zeros, least - most, zeros, zeros, 0],
            np.r_[most - least, free, most - least, most > 0, least < 0, np.inf],
        ),
        constraints=[LinearConstraint(*row) for row in rows if row[0].shape[0]],
        options={"time_limit": seconds, "mip_rel_gap": 0.0},
    )
    lots = None if result.x is None else most - np.round(result.x[:count])
    if lots is not None and (problem.at_least(lots) != lots).any():
        return None, 0.0, False
    return lots, max(0.0, result.mip_dual_bound or 0.0) / scale, result.status == 0
