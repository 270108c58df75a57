"""The built-in objectives and models, and how a name finds one of them or a column of the scores."""

import re
from collections.abc import Mapping
from dataclasses import replace

from jaxtyping import Array, Float

from jaxport.errors import InputError
from jaxport.fuzzy import lr_power, trapezoid
from jaxport.kernels.numpy_or_jax import namespace
from jaxport.objectives import sample_statistics
from jaxport.objectives.objective import Formula, NamedFormula, Objective, Sense, WeightedScore
from jaxport.objectives.percentiles import interpolate
from jaxport.objectives.portfolio_returns import PortfolioReturns
from jaxport.objectives.users_functions import OfEachPortfolio
from jaxport.wording import listing, matching_name, suggestion

Scores = Mapping[str, Mapping[str, float]]  # column -> asset -> score
# Name, sense, label and formula.
Entries = list[tuple[str, Sense, str, Formula]]

# fmt: off
_LR_POWER: Entries = [
    ("expected_return", "max", "Fuzzy expected return", lambda p: lr_power.expected_return(p.lr_power)),
    ("masd", "min", "Fuzzy mean absolute semi-deviation", lambda p: lr_power.masd(p.lr_power)),
    ("fuzzy_var", "min", "Fuzzy value at risk", lambda p: lr_power.value_at_risk(p.lr_power, p.levels.tail)),
    ("fuzzy_var_upper", "min", "Fuzzy upper quantile",
        lambda p: lr_power.upper_quantile(p.lr_power, p.levels.tail)),
    ("downside_risk", "min", "Fuzzy downside risk", lambda p: lr_power.downside_risk(p.lr_power)),
    ("fuzzy_skewness", "max", "Fuzzy skewness", lambda p: lr_power.skewness(p.lr_power)),
]
_TRAPEZOID: Entries = [
    ("trapezoid_return", "max", "Fuzzy trapezoid return", lambda p: trapezoid.expected_value(p.trapezoid)),
    ("trapezoid_semivariance", "min", "Fuzzy trapezoid semivariance",
        lambda p: trapezoid.semivariance(p.trapezoid)),
    ("trapezoid_cvar", "min", "Fuzzy trapezoid CVaR",
        lambda p: trapezoid.conditional_value_at_risk(p.trapezoid, p.levels.tail)),
    ("trapezoid_quantile", "min", "Fuzzy trapezoid upper quantile",
        lambda p: trapezoid.upper_quantile(p.trapezoid, p.levels.tail)),
    ("liquidity", "max", "Fuzzy liquidity (turnover rate)", WeightedScore("liquidity")),
]
_SAMPLE: Entries = [
    ("mean", "max", "Mean return", lambda p: p.mean),
    ("variance", "min", "Variance", lambda p: p.variance),
    ("semivariance", "min", "Semivariance", lambda p: sample_statistics.semivariance(p.gross)),
    ("var", "min", "Value at risk",
        lambda p: -p.net(interpolate(p.gross, p.history.positions[-1:])[0])),
    ("cvar", "min", "CVaR", lambda p: -p.net(sample_statistics.tail_mean(p.gross, p.levels.tail))),
    ("skewness", "max", "Skewness", lambda p: sample_statistics.skewness(p.gross)),
    ("max_drawdown", "min", "Maximum drawdown", lambda p: sample_statistics.drawdowns(p.after_costs).max(1)),
    ("cdar", "min", "CDaR", lambda p: sample_statistics.conditional_drawdown(p.after_costs, p.levels.tail)),
    ("risk_concentration", "min", "Risk concentration",
        lambda p: sample_statistics.risk_concentration(p.weights * p.covariances)),
    ("tracking_error", "min", "Tracking error", lambda p: namespace(p.weights).sqrt(p.active_variance)),
    ("excess_return", "max", "Excess return", lambda p: p.mean - p.history.benchmark_mean),
    ("turnover", "min", "Turnover", lambda p: p.turnover),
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
    """Tie a score to its column of the job's table, and a function of weights to the user's order."""
    name, formula = objective.name, objective.formula
    if objective.family != "user" and name in scores:
        raise InputError(f"{name} is both a built-in objective and a column of the scores: rename the column")
    if isinstance(formula, OfEachPortfolio) and formula.argument == "dense_weights":
        return replace(objective, formula=replace(formula, benchmark_position=benchmark_position))
    if objective.scores != {}:
        return objective
    if not scores:
        raise InputError(f"{name} needs a score for each asset: give --scores a file with the column {name}")
    if (column := matching_name(name, scores)) is None:
        raise InputError(
            f"the scores have no column {name}{suggestion(name, scores)}: choose from {listing(scores, 12)}"
        )
    return replace(objective, scores=scores[column])
