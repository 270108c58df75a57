"""Raises the ratio of a rule's pick where a front is too coarse to hold the best one.

A search spreads its portfolios over the whole range of risk. When a market mixes nearly riskless assets with
very risky ones, the front has few portfolios at its safe end, and the best ratio may fall between two.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxport.objectives.traits import VARIANCE
from jaxport.portfolio.constraints import Limit
from jaxport.portfolio.encoding import space_numbers
from jaxport.portfolio.exact_weights import make_exact
from jaxport.search.problem import LIMIT_TOLERANCE, HostProblem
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
    """Say whether the rule's pick, `member`, lies at the safe end of its front, on the host or a device."""
    if (ratio := rule.ratio) is None:
        return False
    risk = values[ratio.risk.name]
    is_own = {ratio.reward.name, ratio.risk.name} <= {objective.name for objective in rule.objectives}
    share = COARSE if is_own else COARSE_IN_OTHER_MEASURES
    if ratio.risk.traits.unit == VARIANCE:
        share = share**2
    return (risk[member] > 0) & (on_front & (risk[member] < share * risk)).any()


@dataclass(frozen=True, eq=False)
class RatioMaximiser:
    """Searches near one portfolio for a better ratio, by fitting its weights and changing its assets."""

    problem: HostProblem
    rule: Rule

    @property
    def space(self) -> Any:
        return self.problem.data.space

    @property
    def limits(self) -> tuple[Limit, ...]:
        return self.problem.formulation.limits

    def refine(
        self, columns: Int[np.ndarray, " k"], weights: Float[np.ndarray, " k"]
    ) -> SparsePortfolio | None:
        """Return a better portfolio within every constraint, or None if the ratio gains too little.

        Assets are the market's columns. A limit on a user's function rules it out, as that is not saved.
        """
        if any(limit.objective.family == "user" and not limit.objective.scores for limit in self.limits):
            return None
        best = columns, weights
        first = score = self._score(*best)
        for round_ in range(MOST_ROUNDS):
            numbers = space_numbers(self.space, *best)
            held = numbers[numbers > 0], best[1][numbers > 0]
            # The first round only fits the weights, so that changes of assets are judged from their best.
            trials = [held, *self._changes(*held)] if round_ else [held]
            rivals = [self._fitted(*trial) for trial in trials]
            scores = [self._score(*rival) for rival in rivals]
            if max(scores, default=0) > score * (1 + 1e-4):
                best, score = rivals[int(np.argmax(scores))], max(scores)
            elif round_:
                break
        return best if score > first * (1 + LEAST_GAIN) > 0 else None

    def _ratio_and_room(self, columns: np.ndarray, weights: np.ndarray) -> Float[np.ndarray, "P 1+limits"]:
        """Return each portfolio's ratio, and then the room that it has to each limit."""
        objectives = (*self.rule.needs, *(limit.objective for limit in self.limits))
        reward, risk, *limited = self.problem.values(objectives, columns, weights).T
        power = self.rule.ratio.power if self.rule.ratio else 1
        ratio = np.where(risk > 0, reward - self.rule.risk_free, 0) / np.where(risk > 0, risk, 1) ** power
        rooms = (limit.slope * (limit.value - v) for limit, v in zip(self.limits, limited, strict=True))
        return np.column_stack([ratio, *rooms])

    def _score(self, columns: np.ndarray, weights: np.ndarray) -> float:
        """Return a portfolio's ratio, or 0 if it breaks a limit."""
        ratio, *rooms = self._ratio_and_room(columns[None], weights[None])[0]
        return float(ratio) if np.isfinite(ratio) and all(room >= -LIMIT_TOLERANCE for room in rooms) else 0.0

    def _equally_risky_weights(
        self, numbers: np.ndarray, held: np.ndarray, weights: np.ndarray
    ) -> Float[np.ndarray, " n"]:
        """Return the weight at which each asset is as risky as the whole portfolio, and 0 for cash."""
        market = self.problem.data.market
        returns = np.asarray(market.returns)[:, : int(np.asarray(market.rows))]
        own = (weights @ returns[self.space.columns[held]]).std()
        spread = returns[self.space.columns[numbers]].std(axis=1)
        return np.where(spread > 1e-12, own / np.maximum(spread, own + 1e-300), 0)

    def _marginal_gains(
        self, numbers: np.ndarray, held: np.ndarray, weights: np.ndarray
    ) -> Float[np.ndarray, " n"]:
        """Return how the ratio changes with a little more of each asset, and minus infinity for cash."""
        steps = 1e-3 * np.r_[0, self._equally_risky_weights(numbers, held, weights)][:, None]
        tried = np.column_stack([np.tile(held, (len(steps), 1)), np.r_[held[0], numbers]])
        ratios = self._ratio_and_room(self.space.columns[tried], np.hstack([weights * (1 - steps), steps]))[
            :, 0
        ]
        return np.where(steps[1:, 0] > 0, ratios[1:] - ratios[0], -np.inf)

    def _changes(self, numbers: np.ndarray, weights: np.ndarray) -> Iterator[SparsePortfolio]:
        """Try adding the most promising asset, dropping the least useful, and swapping one for the other."""
        space, others = self.space, np.setdiff1d(np.arange(1, self.space.eligible + 1), numbers)
        risks = weights / np.maximum(self._equally_risky_weights(numbers, numbers, weights), 1e-300)
        optional = np.flatnonzero(numbers > space.required)
        stays = np.arange(len(numbers)) != (optional[risks[optional].argmin()] if len(optional) else -1)
        if not stays.all() and len(numbers) > space.fewest:
            yield numbers[stays], weights[stays]
        if len(others):
            newcomer = others[self._marginal_gains(others, numbers, weights).argmax()]
            if len(numbers) < space.most:
                yield np.r_[numbers, newcomer], np.r_[weights, 0]
            if not stays.all():
                yield np.r_[numbers[stays], newcomer], np.r_[weights[stays], 0]

    def _fitted(self, numbers: np.ndarray, weights: np.ndarray) -> SparsePortfolio:
        """Find the best weights for these assets, and make them exactly feasible."""
        from scipy.optimize import minimize

        lower, upper, rows, room = self._linear_limits(numbers, weights)
        start = np.clip(weights / (weights.sum() or 1), lower, upper)
        sizes = self._equally_risky_weights(numbers, numbers, start)
        # More cash at the risk-free rate would change the ratio only by its rounding.
        upper, sizes = np.where(sizes > 0, upper, start), np.where(sizes > 0, sizes, 1)
        columns = np.tile(self.space.columns[numbers], (len(numbers) + 1, 1))
        scale = abs(self._ratio_and_room(columns[:1], start[None])[0, 0]) or 1

        def value_and_slopes(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            steps = np.where((x + _STEP) * sizes > upper, -_STEP, _STEP)
            values = self._ratio_and_room(columns, np.vstack([x, x + np.diag(steps)]) * sizes)
            return values[0], (values[1:] - values[0]).T / steps

        constraints = [
            {"type": "eq", "fun": lambda x: sizes @ x - 1, "jac": lambda x: sizes},
            {"type": "ineq", "fun": lambda x: room - rows * sizes @ x, "jac": lambda x: -rows * sizes},
            {
                "type": "ineq",
                "fun": lambda x: value_and_slopes(x)[0][1:] - 1e-6,
                "jac": lambda x: value_and_slopes(x)[1][1:],
            },
        ]
        with warnings.catch_warnings(action="ignore"):  # of steps that were clipped to the bounds
            found = minimize(
                lambda x: tuple(-part[0] / scale for part in value_and_slopes(x)),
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
        """Return the bounds, and the mandate in the form `rows @ weights <= room`."""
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
            is_wanted = self._marginal_gains(numbers, numbers, weights) > 0
            buys = np.where(weights == present, is_wanted, weights > present) | (present < lower)
            lower = np.where(buys, np.maximum(lower, present), lower)
            upper = np.where(buys, upper, np.minimum(upper, present))
            rows, room = [*rows, 1.0 * buys], [*room, min(trading.most_bought, 1) + present @ buys]
        return lower, np.maximum(upper, lower), np.array(rows), np.array(room)
