"""Raises the ratio of a rule's pick where a front is too coarse to hold the best one.

A search spreads its portfolios over the whole range of risk. With bills beside coins, the best ratio lies in
the first thousandth of that range, between two of them.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxport.objectives import MarketArrays, RiskParameters, evaluate_float64
from jaxport.portfolio.constraints import Limit
from jaxport.portfolio.encoding import space_numbers
from jaxport.portfolio.exact_weights import make_exact
from jaxport.search.finishing import LIMIT_TOLERANCE
from jaxport.search.selection import Rule, Values

# A front is too coarse if the pick's risk is under this share of its greatest. A ratio of other measures than
# the model's is refined less readily, since that leads away from what the model asks for.
COARSE, COARSE_IN_OTHER_MEASURES = 0.2, 0.05
LEAST_GAIN = 0.005
MOST_ROUNDS = 20
_STEP = 1e-7  # of a finite difference, in units of the portfolio's risk

SparsePortfolio = tuple[Int[np.ndarray, " k"], Float[np.ndarray, " k"]]


def is_too_coarse(
    rule: Rule, values: Values, member: Any, on_front: Bool[Any, " members"] | bool = True
) -> Bool[Any, ""]:
    """`values` are those of one population, in NumPy or on a device, and `member` is the rule's pick."""
    if (ratio := rule.ratio) is None:
        return False
    risk = values[ratio.risk]
    is_own = {ratio.reward, ratio.risk} <= {goal.name for goal in rule.goals}
    share = (COARSE if is_own else COARSE_IN_OTHER_MEASURES) ** (1 + ratio.risk.endswith("variance"))
    return (risk[member] > 0) & (on_front & (risk[member] < share * risk)).any()


@dataclass(frozen=True, eq=False)
class RatioMaximiser:
    """`history` must serve the rule's `needs` and the objectives of the `limits`."""

    rule: Rule
    levels: RiskParameters
    history: MarketArrays
    space: Any  # a Space of NumPy arrays
    limits: Sequence[Limit] = ()

    def refine(
        self, columns: Int[np.ndarray, " k"], weights: Float[np.ndarray, " k"]
    ) -> SparsePortfolio | None:
        """Market columns and weights within every constraint, or None if the ratio gains too little."""
        if any(limit.objective.runs_users_code for limit in self.limits):
            return None
        best = columns, weights
        first = score = self._score(*best)
        for round_ in range(MOST_ROUNDS):
            numbers = space_numbers(self.space, *best)
            held = numbers[numbers > 0], best[1][numbers > 0]
            rivals = [self._fitted(*slots) for slots in (held, *(self._changes(*held) if round_ else ()))]
            scores = [self._score(*rival) for rival in rivals]
            if max(scores, default=0) > score * (1 + 1e-4):
                best, score = rivals[int(np.argmax(scores))], max(scores)
            elif round_:
                break
        return best if score > first * (1 + LEAST_GAIN) > 0 else None

    def _measure(self, columns: np.ndarray, weights: np.ndarray) -> Float[np.ndarray, "P 1+limits"]:
        """Each portfolio's ratio, and then the room that it has to each limit."""
        objectives = (*self.rule.needs, *(limit.objective for limit in self.limits))
        reward, risk, *limited = evaluate_float64(objectives, self.levels, self.history, columns, weights).T
        power = self.rule.ratio.power if self.rule.ratio else 1
        ratio = np.where(risk > 0, reward - self.rule.risk_free, 0) / np.where(risk > 0, risk, 1) ** power
        rooms = (limit.slope * (limit.value - v) for limit, v in zip(self.limits, limited, strict=True))
        return np.column_stack([ratio, *rooms])

    def _score(self, columns: np.ndarray, weights: np.ndarray) -> float:
        ratio, *rooms = self._measure(columns[None], weights[None])[0]
        return float(ratio) if np.isfinite(ratio) and all(room >= -LIMIT_TOLERANCE for room in rooms) else 0.0

    def _sizes(self, numbers: np.ndarray, held: np.ndarray, weights: np.ndarray) -> Float[np.ndarray, " n"]:
        """The weight of each asset that is as risky as the whole portfolio, and 0 for cash."""
        returns = np.asarray(self.history.returns)[:, : int(np.asarray(self.history.rows))]
        own, each = (weights @ returns[self.space.columns[held]]).std(), returns[self.space.columns[numbers]]
        spread = each.std(axis=1)
        return np.where(spread > 1e-12, own / np.maximum(spread, own + 1e-300), 0)

    def _promise(self, numbers: np.ndarray, held: np.ndarray, weights: np.ndarray) -> Float[np.ndarray, " n"]:
        """How the ratio changes with a little more of each asset. Cash promises nothing."""
        steps = 1e-3 * np.r_[0, self._sizes(numbers, held, weights)][:, None]
        tried = np.column_stack([np.tile(held, (len(steps), 1)), np.r_[held[0], numbers]])
        ratios = self._measure(self.space.columns[tried], np.hstack([weights * (1 - steps), steps]))[:, 0]
        return np.where(steps[1:, 0] > 0, ratios[1:] - ratios[0], -np.inf)

    def _changes(self, numbers: np.ndarray, weights: np.ndarray) -> Iterator[SparsePortfolio]:
        """With the most promising newcomer, without the least useful asset, and with one for the other."""
        space, others = self.space, np.setdiff1d(np.arange(1, self.space.eligible + 1), numbers)
        risks = weights / np.maximum(self._sizes(numbers, numbers, weights), 1e-300)
        optional = np.flatnonzero(numbers > space.required)
        stays = np.arange(len(numbers)) != (optional[risks[optional].argmin()] if len(optional) else -1)
        if not stays.all() and len(numbers) > space.fewest:
            yield numbers[stays], weights[stays]
        if len(others):
            newcomer = others[self._promise(others, numbers, weights).argmax()]
            if len(numbers) < space.most:
                yield np.r_[numbers, newcomer], np.r_[weights, 0]
            if not stays.all():
                yield np.r_[numbers[stays], newcomer], np.r_[weights[stays], 0]

    def _fitted(self, numbers: np.ndarray, weights: np.ndarray) -> SparsePortfolio:
        """The best weights for these assets, made exactly feasible."""
        from scipy.optimize import minimize

        lower, upper, rows, room = self._linear_limits(numbers, weights)
        start = np.clip(weights / (weights.sum() or 1), lower, upper)
        sizes = self._sizes(numbers, numbers, start)
        # More cash at the risk-free rate would change the ratio only by its rounding.
        upper, sizes = np.where(sizes > 0, upper, start), np.where(sizes > 0, sizes, 1)
        columns = np.tile(self.space.columns[numbers], (len(numbers) + 1, 1))
        scale = abs(self._measure(columns[:1], start[None])[0, 0]) or 1

        def measured(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            steps = np.where((x + _STEP) * sizes > upper, -_STEP, _STEP)
            values = self._measure(columns, np.vstack([x, x + np.diag(steps)]) * sizes)
            return values[0], (values[1:] - values[0]).T / steps

        constraints = [
            {"type": "eq", "fun": lambda x: sizes @ x - 1, "jac": lambda x: sizes},
            {"type": "ineq", "fun": lambda x: room - rows * sizes @ x, "jac": lambda x: -rows * sizes},
            {"type": "ineq", "fun": lambda x: measured(x)[0][1:] - 1e-6, "jac": lambda x: measured(x)[1][1:]},
        ]
        with warnings.catch_warnings(action="ignore"):  # of steps that were clipped to the bounds
            found = minimize(
                lambda x: tuple(-part[0] / scale for part in measured(x)),
                start / sizes,
                jac=True,
                method="SLSQP",
                bounds=np.column_stack([lower, upper]) / sizes[:, None],
                constraints=constraints[: 3 if self.limits else 2],
                options={"maxiter": 60, "ftol": 1e-9},
            )
        empty = (0, self.space.slots - len(numbers))
        rough = np.pad(numbers, empty)[None], np.pad(np.nan_to_num(found.x * sizes), empty)[None]
        columns, exact = make_exact(*rough, self.space)
        return columns[0], exact[0]

    def _linear_limits(self, numbers: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
        """The bounds, and the mandate as `rows @ weights <= room`."""
        lower, upper, mandate = self.space.lower[numbers], self.space.upper[numbers], self.space.mandate
        rows, room = [np.zeros(len(numbers))], [1.0]
        if mandate is not None and (groups := mandate.groups) is not None:
            for group, floor, cap in zip(groups.number, groups.floor, groups.cap, strict=True):
                for first in numbers[np.unique(group[numbers], return_index=True)[1]]:
                    inside = 1.0 * (group[numbers] == group[first])
                    rows, room = [*rows, inside, -inside], [*room, cap[first], -floor[first]]
        if mandate is not None and (trading := mandate.trading) is not None:
            # Turnover is linear while each weight stays on its side of the holding.
            present = trading.holdings[numbers]
            is_wanted = self._promise(numbers, numbers, weights) > 0
            buys = np.where(weights == present, is_wanted, weights > present) | (present < lower)
            lower = np.where(buys, np.maximum(lower, present), lower)
            upper = np.where(buys, upper, np.minimum(upper, present))
            rows, room = [*rows, 1.0 * buys], [*room, min(trading.most_bought, 1) + present @ buys]
        return lower, np.maximum(upper, lower), np.array(rows), np.array(room)
