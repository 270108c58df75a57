"""Rules that pick one portfolio from a front, for any number of fronts at once, in NumPy or on a device."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxport.errors import InputError
from jaxport.kernels.numpy_or_jax import namespace
from jaxport.objectives import Objective, ObjectiveInfo
from jaxport.objectives.lookup import find_statistic
from jaxport.objectives.traits import Statistic
from jaxport.options.numbers import looks_annual, parse_rate

# The statistic that each ratio takes as its risk, and the power of it.
RATIO_RULES: dict[str, tuple[Statistic, float]] = {
    "sortino": ("semivariance", 0.5),
    "sortino-published": ("semivariance", 1.0),
    "starr": ("cvar", 1.0),
    "sharpe": ("variance", 0.5),
}
RULES = (*RATIO_RULES, "reference", "knee")

NO_EXCESS_RETURN, NO_RISK = 1, 2
FALLBACKS = {
    NO_EXCESS_RETURN: "no portfolio earns more than the risk-free rate, where a ratio would reward risk, "
    "so the one with the highest return was taken",
    NO_RISK: "some portfolios earn more than the risk-free rate at a risk of zero or less, where a ratio "
    "means nothing, so the one of them with the highest return was taken",
}


# Cash is taken to earn just the risk-free rate if it is this close, as 4%/52 is to 4% a year compounded.
_SAME_RATE = 0.05
# As shares of the greatest risk on a front: what is only rounding, and what is all but cash.
_NO_RISK, _LITTLE_RISK = 1e-9, 1e-3
# Ratios this close are ties, and a tie is invested if it has this share of the ties' greatest risk.
_TIED_RATIOS, _INVESTED = 0.01, 0.7

_ANNUAL_RATE = 0.25  # a higher risk-free rate a year is more likely a rate a year that was given per row

PerMember = Float[Any, "*jobs members"]
Marks = Bool[Any, "*jobs members"]
Values = Mapping[str, PerMember]


class Pick(NamedTuple):
    """The member that a rule picked from each front, and what it fell back on."""

    member: Int[Any, "*jobs"]
    fallback: Int[Any, "*jobs"]  # 0 where the rule applied as defined, or a key of FALLBACKS


class Ratio(NamedTuple):
    """The ratio (reward - risk-free rate) / risk ** power."""

    reward: Objective
    risk: Objective
    power: float


@dataclass(frozen=True)
class Rule:
    """A way to pick from a front: one of RULES, or an objective's name for the best in it.

    `objectives` are the model's, and `risk_free` is a rate per period.
    """

    name: str
    objectives: Sequence[ObjectiveInfo]
    reference: Sequence[float] | None = None
    risk_free: float = 0.0
    has_history: bool = True

    def __post_init__(self) -> None:
        known = (*RULES, *(objective.name for objective in self.objectives))
        if self.name not in known:
            raise InputError(f"there is no selection rule {self.name!r}: choose from {', '.join(known)}")
        if self.name == "reference" and self.reference is None:
            raise InputError(
                "the selection rule 'reference' needs a reference point: give one, or use 'knee'"
            )
        if not abs(self.risk_free) < 1:
            raise InputError(
                f"the risk-free rate is {self.risk_free:g}: "
                "give a fraction per period, such as 0.04%, or a rate a year, such as 2%/y"
            )
        if not self.has_history and any(need.needs_history for need in self.needs):
            raise InputError(
                f"the rule {self.name!r} needs a history of returns, and moments have none: use 'sharpe'"
            )

    @cached_property
    def ratio(self) -> Ratio | None:
        """The ratio to maximise: Garcia's credibilistic one in a model of trapezoids, or the sample's."""
        if self.name not in RATIO_RULES:
            return None
        statistic, power = RATIO_RULES[self.name]
        names = [objective.name for objective in self.objectives]
        has_trapezoids = any(o.family == "trapezoid" and not o.needs_liquidity for o in self.objectives)
        for family in ("trapezoid", "sample") if has_trapezoids else ("sample",):
            reward, risk = find_statistic("mean", family), find_statistic(statistic, family, preferred=names)
            if reward and risk:
                return Ratio(reward, risk, power)
        raise AssertionError(f"no sample objective is a {statistic}")

    @property
    def needs(self) -> tuple[Objective, ...]:
        """The objectives that the rule reads beside the model's."""
        ratio = self.ratio
        return () if ratio is None else (ratio.reward, ratio.risk)

    def pick(self, values: Values, on_front: Marks) -> Pick:
        """Pick one member of each front, the first on a tie. `values` is by objective, in natural signs."""
        return self.pick_at(values, on_front, self.risk_free, self.reference)

    def pick_at(self, values: Values, on_front: Marks, risk_free: Any, reference: Any) -> Pick:
        """Pick with the rate and the reference as arguments, so that one program serves any of them."""
        xp = namespace(on_front)
        with np.errstate(all="ignore"):  # members off the front may hold anything
            if ratio := self.ratio:
                risk = xp.sign(values[ratio.risk.name]) * abs(values[ratio.risk.name]) ** ratio.power
                return _best_ratio(values[ratio.reward.name], risk, risk_free, on_front)
            member = _best(-self._cost(values, on_front, reference), on_front)
        return Pick(member, xp.zeros_like(member))

    def at_rate(self, risk_free: float) -> "Rule":
        """Return the same rule under another risk-free rate."""
        return replace(self, risk_free=risk_free)

    def notices(self, fallback: int) -> list[str]:
        return [f"{self.name}: {FALLBACKS[fallback]}"] if fallback else []

    def _cost(self, values: Values, on_front: Marks, reference: Any) -> PerMember:
        """Score each member for a rule that is not a ratio, so that the lowest is picked."""
        xp, signs = namespace(on_front), {objective.name: objective.sign for objective in self.objectives}
        if self.name not in RULES:
            return signs[self.name] * values[self.name]
        costs = xp.stack([sign * values[name] for name, sign in signs.items()], axis=-1)
        ideal = costs.min(axis=-2, keepdims=True, where=on_front[..., None], initial=np.inf)
        nadir = costs.max(axis=-2, keepdims=True, where=on_front[..., None], initial=-np.inf)
        span = xp.where(nadir > ideal, nadir - ideal, np.inf)  # an objective with no range decides nothing
        if self.name == "knee":  # with two objectives, the point furthest from the chord between the ends
            # XLA multiplies by 1 / span, which may miss 1 by a bit and so break the tie between the ends.
            return xp.where(costs - ideal == span, 1.0, (costs - ideal) / span).sum(axis=-1)
        return (((costs - xp.array([*signs.values()]) * reference) / span) ** 2).sum(axis=-1)


def risk_free_rate(given: float | str, periods_per_year: float | None) -> tuple[float, list[str]]:
    """Return the rate per period, and a notice if it looks like a rate a year."""
    rate = parse_rate(given, periods_per_year)
    return rate, looks_annual(given, periods_per_year, "the risk-free rate", _ANNUAL_RATE)


def _best_ratio(reward: PerMember, risk: PerMember, rate: Any, on_front: Marks) -> Pick:
    """Pick the best ratio, or the highest return where a ratio would mean nothing."""
    xp = namespace(on_front)

    def greatest(values: PerMember, among: Marks, least: Any) -> Float[Any, "*jobs 1"]:
        return xp.where(among & xp.isfinite(values) & (values > least), values, least).max(-1, keepdims=True)

    most_risk = greatest(risk, on_front, 0)
    no_risk = risk <= xp.maximum(_NO_RISK * most_risk, 1e-15)
    at_the_rate = on_front & (abs(reward - rate) <= _SAME_RATE * abs(rate) + 1e-12)
    excess = reward - greatest(reward, at_the_rate & no_risk, rate)
    gaining = on_front & (excess > 0)
    riskless, ratios = gaining & no_risk, excess / risk
    # Adding such cash to a portfolio leaves its ratio as it is, so ties that are mostly cash are passed over.
    has_cash = (at_the_rate & (risk <= _LITTLE_RISK * most_risk)).any(axis=-1)
    tied = gaining & (ratios >= (1 - _TIED_RATIOS) * greatest(ratios, gaining, 0))
    invested = ~has_cash[..., None] | (risk >= _INVESTED * greatest(risk, tied, 0))
    best = _best(ratios, gaining & invested)
    is_riskless, is_losing = riskless.any(axis=-1), ~gaining.any(axis=-1)
    member = xp.where(
        is_riskless, _best(excess, riskless), xp.where(is_losing, _best(excess, on_front), best)
    )
    return Pick(member, xp.where(is_riskless, NO_RISK, xp.where(is_losing, NO_EXCESS_RETURN, 0)))


def _best(score: PerMember, allowed: Marks) -> Int[Any, "*jobs"]:
    """Return the allowed member with the highest score."""
    xp = namespace(allowed)
    # An allowed member with no finite score still beats every member that is not allowed.
    finite = xp.nan_to_num(score, nan=np.finfo(score.dtype).min)
    return xp.asarray(xp.where(allowed, finite, -np.inf).argmax(axis=-1))
