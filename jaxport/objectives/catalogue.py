"""The built-in objectives and models, and how a name finds one of them or a column of the scores."""

import re
from collections.abc import Mapping
from dataclasses import replace

from jaxtyping import Array, Float

from jaxport.errors import InputError
from jaxport.kernels.numpy_or_jax import namespace
from jaxport.objectives import lr_power, sample_statistics, trapezoid
from jaxport.objectives.objective import Formula, NamedFormula, Objective, Sense, WeightedScore
from jaxport.objectives.percentiles import interpolate
from jaxport.objectives.portfolio_returns import PortfolioReturns
from jaxport.objectives.users_functions import OfEachPortfolio
from jaxport.wording import listing, suggestion

Scores = Mapping[str, Mapping[str, float]]  # column -> asset -> score
# Name, sense, label and formula.
Entries = list[tuple[str, Sense, str, Formula]]

# fmt: off
_LR_POWER: Entries = [
    ("expected_return", "max", "Fuzzy expected return", lambda o: lr_power.expected_return(o.lr_power)),
    ("masd", "min", "Fuzzy mean absolute semi-deviation", lambda o: lr_power.masd(o.lr_power)),
    ("fuzzy_var", "min", "Fuzzy value at risk", lambda o: lr_power.value_at_risk(o.lr_power, o.levels.tail)),
    ("fuzzy_var_upper", "min", "Fuzzy upper quantile",
        lambda o: lr_power.upper_quantile(o.lr_power, o.levels.tail)),
    ("downside_risk", "min", "Fuzzy downside risk", lambda o: lr_power.downside_risk(o.lr_power)),
    ("fuzzy_skewness", "max", "Fuzzy skewness", lambda o: lr_power.skewness(o.lr_power)),
]
_TRAPEZOID: Entries = [
    ("trapezoid_return", "max", "Fuzzy trapezoid return", lambda o: trapezoid.expected_value(o.trapezoid)),
    ("trapezoid_semivariance", "min", "Fuzzy trapezoid semivariance",
        lambda o: trapezoid.semivariance(o.trapezoid)),
    ("trapezoid_cvar", "min", "Fuzzy trapezoid CVaR",
        lambda o: trapezoid.conditional_value_at_risk(o.trapezoid, o.levels.tail)),
    ("trapezoid_quantile", "min", "Fuzzy trapezoid upper quantile",
        lambda o: trapezoid.upper_quantile(o.trapezoid, o.levels.tail)),
    ("liquidity", "max", "Fuzzy liquidity (turnover rate)", WeightedScore("liquidity")),
]
_SAMPLE: Entries = [
    ("mean", "max", "Mean return", lambda o: o.mean),
    ("variance", "min", "Variance", lambda o: o.variance),
    ("semivariance", "min", "Semivariance", lambda o: sample_statistics.semivariance(o.gross)),
    ("var", "min", "Value at risk",
        lambda o: -o.net(interpolate(o.gross, o.history.positions[-1:])[0])),
    ("cvar", "min", "CVaR", lambda o: -o.net(sample_statistics.tail_mean(o.gross, o.levels.tail))),
    ("skewness", "max", "Skewness", lambda o: sample_statistics.skewness(o.gross)),
    ("max_drawdown", "min", "Maximum drawdown", lambda o: sample_statistics.drawdowns(o.after_costs).max(1)),
    ("cdar", "min", "CDaR", lambda o: sample_statistics.conditional_drawdown(o.after_costs, o.levels.tail)),
    ("risk_concentration", "min", "Risk concentration",
        lambda o: sample_statistics.risk_concentration(o.weights * o.covariances)),
    ("tracking_error", "min", "Tracking error", lambda o: namespace(o.weights).sqrt(o.active_variance)),
    ("excess_return", "max", "Excess return", lambda o: o.mean - o.history.benchmark_mean),
    ("turnover", "min", "Turnover", lambda o: o.turnover),
]
# fmt: on
_FORMULAS = {name: formula for name, _, _, formula in (*_LR_POWER, *_TRAPEZOID, *_SAMPLE)}
# Programs that are older than these objectives give their names to objectives of their own.
_SHARED_NAMES = ("tracking_error", "excess_return", "turnover", "cdar", "risk_concentration")
_OF_MOMENTS = ("mean", "variance", "risk_concentration", "tracking_error", "excess_return", "turnover")


class _BuiltIn(NamedFormula):
    def __call__(self, portfolios: PortfolioReturns) -> Float[Array, " N"]:
        return _FORMULAS[self.name](portfolios)


OBJECTIVES: dict[str, Objective] = {
    name: Objective(
        name,
        sense,
        _BuiltIn(name),
        label=label,
        percent=not name.endswith(("variance", "skewness", "concentration")),
        family=family,  # type: ignore[arg-type]
        needs_liquidity=name == "liquidity",
        needs_benchmark=name in ("tracking_error", "excess_return"),
        needs_holdings=name == "turnover",
        needs_history=name not in _OF_MOMENTS,
    )
    for family, entries in (("lr", _LR_POWER), ("trapezoid", _TRAPEZOID), ("sample", _SAMPLE))
    for name, sense, label, _ in entries
}

MODELS: dict[str, tuple[str, ...]] = {
    "masdvar": ("expected_return", "masd", "fuzzy_var"),
    "masdvar-published": ("expected_return", "masd", "fuzzy_var_upper"),
    "mdrs": ("expected_return", "downside_risk", "fuzzy_skewness"),
    "semivariance-liquidity": ("trapezoid_return", "trapezoid_semivariance", "liquidity"),
    "cvar-liquidity": ("trapezoid_return", "trapezoid_cvar", "liquidity"),
    "cvar-liquidity-published": ("trapezoid_return", "trapezoid_quantile", "liquidity"),
    "mean-variance": ("mean", "variance"),
    "mean-cvar": ("mean", "cvar"),
}


def resolve_objective(objective: str | Objective) -> Objective:
    """A name with a sense, as in "max:esg", is a score, which has no values until it is bound to a table."""
    if isinstance(objective, Objective):
        if objective.name not in _SHARED_NAMES and OBJECTIVES.get(objective.name, objective) != objective:
            raise InputError(f"{objective.name} is a built-in objective; give yours another name")
        return objective
    sense, name = re.fullmatch(r"(?is)\s*(?:(min|max)\s*:)?\s*(.*?)\s*", str(objective)).groups("")  # type: ignore[union-attr]
    if name in OBJECTIVES:
        if sense.lower() not in ("", own := OBJECTIVES[name].sense):
            raise InputError(
                f"{name} is a built-in objective, whose sense is {own}; give a score another name"
            )
        return OBJECTIVES[name]
    if not (sense and name):
        raise InputError(
            f"unknown objective {objective!r}; choose from {', '.join(OBJECTIVES)}, or a column of --scores, "
            "which --objectives takes with a sense, as in max:esg"
        )
    return Objective.from_scores(name, sense.lower(), {})  # type: ignore[arg-type]


def bind(objective: Objective, scores: Scores, benchmark_position: int | None) -> Objective:
    """Tie an objective to a job's data: a score to its column, and a function of weights to the user's order.

    The letter case of a score's name counts only where it tells two columns apart.
    """
    name, formula = objective.name, objective.formula
    if objective.family != "user" and name in scores:
        raise InputError(f"{name} is both a built-in objective and a column of the scores: rename the column")
    if isinstance(formula, OfEachPortfolio) and formula.argument == "dense_weights":
        return replace(objective, formula=replace(formula, benchmark_position=benchmark_position))
    if objective.scores != {}:
        return objective
    if not scores:
        raise InputError(f"{name} needs a score for each asset: give --scores a file with the column {name}")
    columns = [name] if name in scores else [c for c in scores if c.casefold() == name.casefold()]
    if len(columns) != 1:
        raise InputError(
            f"the scores have no column {name}{suggestion(name, scores)}: choose from {listing(scores, 12)}"
        )
    return replace(objective, scores=scores[columns[0]])
