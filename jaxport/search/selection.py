"""Rules that pick one portfolio from a front, for any number of fronts at once, in NumPy or on a device."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxport.errors import InputError
from jaxport.kernels.numpy_or_jax import namespace
from jaxport.objectives import OBJECTIVES, Objective, ObjectiveInfo
from jaxport.options.numbers import looks_annual, parse_rate

RATIO_RULES = ("sortino", "sortino-published", "starr", "sharpe")
RULES = (*RATIO_RULES, "reference", "knee")

# A Choice's `fallback` is 0 where the rule applied as defined, else a key of FALLBACKS.
NO_EXCESS_RETURN, NO_RISK = 1, 2
FALLBACKS = {
    NO_EXCESS_RETURN: "no portfolio earns more than the risk-free rate, where a ratio would reward risk, "
    "so the one with the highest return was taken",
    NO_RISK: "some portfolios earn more than the risk-free rate at a risk of zero or less, where a ratio "
    "means nothing, so the one of them with the highest return was taken",
}

ABOUT_THE_PICK = "the selected portfolio's"  # how a notice begins that another pick outdates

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


class Choice(NamedTuple):
    member: Int[Any, "*jobs"]
    fallback: Int[Any, "*jobs"]


class Ratio(NamedTuple):
    """(reward - risk-free rate) / risk ** power, by the names of two objectives."""

    reward: str
    risk: str
    power: float


@dataclass(frozen=True)
class Rule:
    """One of RULES, or an objective's name for the best in it. `risk_free` is a rate per period."""

    name: str
    goals: Sequence[ObjectiveInfo]
    reference: Sequence[float] | None = None
    risk_free: float = 0.0
    has_history: bool = True

    def __post_init__(self) -> None:
        known = (*RULES, *(goal.name for goal in self.goals))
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

    @property
    def ratio(self) -> Ratio | None:
        """Garcia's credibilistic ratios where the model describes returns by trapezoids, else sample ones."""
        if self.name not in RATIO_RULES:
            return None
        if self.name == "sharpe":  # a trapezoid's variance is no objective
            return Ratio("mean", "variance", 0.5)
        trapezoids = {g.name for g in self.goals if g.family == "trapezoid" and not g.needs_liquidity}
        reward, prefix = ("trapezoid_return", "trapezoid_") if trapezoids else ("mean", "")
        if self.name == "starr":
            published = "trapezoid_quantile" in trapezoids and "trapezoid_cvar" not in trapezoids
            return Ratio(reward, prefix + ("quantile" if published else "cvar"), 1.0)
        return Ratio(reward, prefix + "semivariance", 0.5 if self.name == "sortino" else 1.0)

    @property
    def needs(self) -> tuple[Objective, ...]:
        """What must be measured beside the model's objectives."""
        ratio = self.ratio
        return () if ratio is None else (OBJECTIVES[ratio.reward], OBJECTIVES[ratio.risk])

    def choose(self, values: Values, on_front: Marks) -> Choice:
        """Pick one member of each front, the first on a tie. `values` is by objective, in natural signs."""
        return self.choose_at(values, on_front, self.risk_free, self.reference)

    def choose_at(self, values: Values, on_front: Marks, risk_free: Any, reference: Any) -> Choice:
        """With the rate and the reference as arguments, so that a compiled program serves any of them."""
        xp = namespace(on_front)
        with np.errstate(all="ignore"):  # members off the front may hold anything
            if ratio := self.ratio:
                risk = xp.sign(values[ratio.risk]) * abs(values[ratio.risk]) ** ratio.power
                return _best_ratio(values[ratio.reward], risk, risk_free, on_front)
            member = _best(-self._cost(values, on_front, reference), on_front)
        return Choice(member, xp.zeros_like(member))

    def notices(self, fallback: int) -> list[str]:
        return [f"{self.name}: {FALLBACKS[fallback]}"] if fallback else []

    def _cost(self, values: Values, on_front: Marks, reference: Any) -> PerMember:
        xp, signs = namespace(on_front), {goal.name: goal.sign for goal in self.goals}
        if self.name not in RULES:
            return signs[self.name] * values[self.name]
        costs = xp.stack([sign * values[name] for name, sign in signs.items()], axis=-1)
        ideal = costs.min(axis=-2, keepdims=True, where=on_front[..., None], initial=np.inf)
        nadir = costs.max(axis=-2, keepdims=True, where=on_front[..., None], initial=-np.inf)
        span = xp.where(nadir > ideal, nadir - ideal, np.inf)  # an objective with no range decides nothing
        if self.name == "knee":  # with two objectives, the point furthest from the chord between the ends
            return ((costs - ideal) / span).sum(axis=-1)
        return (((costs - xp.array([*signs.values()]) * reference) / span) ** 2).sum(axis=-1)


def risk_free_rate(given: float | str, periods_per_year: float | None) -> tuple[float, list[str]]:
    """The rate per period, and a notice if it looks like one a year."""
    rate = parse_rate(given, periods_per_year)
    return rate, looks_annual(given, periods_per_year, "the risk-free rate", _ANNUAL_RATE)


def _best_ratio(reward: PerMember, risk: PerMember, rate: Any, on_front: Marks) -> Choice:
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
    return Choice(member, xp.where(is_riskless, NO_RISK, xp.where(is_losing, NO_EXCESS_RETURN, 0)))


def _best(score: PerMember, allowed: Marks) -> Int[Any, "*jobs"]:
    xp = namespace(allowed)
    # An allowed member with no finite score still beats every member that is not allowed.
    finite = xp.nan_to_num(score, nan=np.finfo(score.dtype).min)
    return xp.asarray(xp.where(allowed, finite, -np.inf).argmax(axis=-1))
