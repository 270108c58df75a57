"""The built-in objectives and models. Each objective is declared here once, with all its traits."""

from typing import Any

from jaxtyping import Array, Float

from jaxport.fuzzy import lr_power, trapezoid
from jaxport.kernels.numpy_or_jax import namespace
from jaxport.objectives import sample_statistics, traits
from jaxport.objectives.objective import Family, Formula, NamedFormula, Objective, Sense, WeightedScore
from jaxport.objectives.percentiles import interpolate
from jaxport.objectives.portfolio_returns import PortfolioReturns
from jaxport.objectives.traits import Input, Traits, Unit

OBJECTIVES: dict[str, Objective] = {}
_FORMULAS: dict[str, Formula] = {}
_USUAL_INPUT: dict[Family, Input] = {"lr": "series", "trapezoid": "asset_percentiles", "sample": "series"}


class _BuiltIn(NamedFormula):
    """Stands for a formula of this file, so that an objective pickles by its name."""

    def __call__(self, portfolios: PortfolioReturns) -> Float[Array, " N"]:
        return _FORMULAS[self.name](portfolios)


def _declare(
    name: str,
    sense: Sense,
    label: str,
    formula: Formula,
    *,
    family: Family,
    unit: Unit,
    reads: Input | None = None,
    statistic: traits.Statistic | None = None,
    shares_its_name: bool = False,
    **needs: Any,
) -> None:
    """Add a built-in objective. `needs` are the fields of `Objective` that ask for more than returns."""
    reads = reads or _USUAL_INPUT[family]
    _FORMULAS[name] = formula
    OBJECTIVES[name] = Objective(
        name,
        sense,
        _BuiltIn(name),
        label=label,
        percent=unit.percent,
        family=family,
        needs_history=reads in ("series", "asset_percentiles"),
        traits=Traits(unit, reads, statistic, shares_its_name),
        **needs,
    )


# Of a portfolio's LR-power fuzzy number (Ruiz et al. 2017; Saborido et al. 2016).
_declare(
    "expected_return",
    "max",
    "Fuzzy expected return",
    lambda p: lr_power.expected_return(p.lr_power),
    family="lr",
    unit=traits.RETURN,
)
_declare(
    "masd",
    "min",
    "Fuzzy mean absolute semi-deviation",
    lambda p: lr_power.masd(p.lr_power),
    family="lr",
    unit=traits.DEVIATION,
)
_declare(
    "fuzzy_var",
    "min",
    "Fuzzy value at risk",
    lambda p: lr_power.value_at_risk(p.lr_power, p.market.tail),
    family="lr",
    unit=traits.TAIL_RETURN,
)
_declare(
    "fuzzy_var_upper",
    "min",
    "Fuzzy upper quantile",
    lambda p: lr_power.upper_quantile(p.lr_power, p.market.tail),
    family="lr",
    unit=traits.TAIL_RETURN,
)
_declare(
    "downside_risk",
    "min",
    "Fuzzy downside risk",
    lambda p: lr_power.downside_risk(p.lr_power),
    family="lr",
    unit=traits.DEVIATION,
)
_declare(
    "fuzzy_skewness",
    "max",
    "Fuzzy skewness",
    lambda p: lr_power.skewness(p.lr_power),
    family="lr",
    unit=traits.NUMBER,
)

# Of the weighted sum of the assets' trapezoids (Garcia et al. 2020).
_declare(
    "trapezoid_return",
    "max",
    "Fuzzy trapezoid return",
    lambda p: trapezoid.expected_value(p.trapezoid),
    family="trapezoid",
    unit=traits.RETURN,
    statistic="mean",
)
_declare(
    "trapezoid_semivariance",
    "min",
    "Fuzzy trapezoid semivariance",
    lambda p: trapezoid.semivariance(p.trapezoid),
    family="trapezoid",
    unit=traits.VARIANCE,
    statistic="semivariance",
)
_declare(
    "trapezoid_cvar",
    "min",
    "Fuzzy trapezoid CVaR",
    lambda p: trapezoid.conditional_value_at_risk(p.trapezoid, p.market.tail.share),
    family="trapezoid",
    unit=traits.TAIL_RETURN,
    statistic="cvar",
)
_declare(
    "trapezoid_quantile",
    "min",
    "Fuzzy trapezoid upper quantile",
    lambda p: trapezoid.upper_quantile(p.trapezoid, p.market.tail.share),
    family="trapezoid",
    unit=traits.TAIL_RETURN,
    statistic="cvar",  # it is the paper's CVaR as printed
)
_declare(
    "liquidity",
    "max",
    "Fuzzy liquidity (turnover rate)",
    WeightedScore("liquidity"),
    family="trapezoid",
    unit=traits.TURNOVER_RATE,
    needs_liquidity=True,
)

# Of the observed returns.
_declare(
    "mean",
    "max",
    "Mean return",
    lambda p: p.mean,
    family="sample",
    unit=traits.RETURN,
    reads="means",
    statistic="mean",
)
_declare(
    "variance",
    "min",
    "Variance",
    lambda p: p.variance,
    family="sample",
    unit=traits.VARIANCE,
    reads="covariances",
    statistic="variance",
)
_declare(
    "semivariance",
    "min",
    "Semivariance",
    lambda p: sample_statistics.semivariance(p.gross),
    family="sample",
    unit=traits.VARIANCE,
    statistic="semivariance",
)
_declare(
    "var",
    "min",
    "Value at risk",
    lambda p: -p.net(interpolate(p.gross, p.market.positions[-1:])[0]),
    family="sample",
    unit=traits.TAIL_RETURN,
)
_declare(
    "cvar",
    "min",
    "CVaR",
    lambda p: -p.net(sample_statistics.tail_mean(p.gross, p.market.tail.share)),
    family="sample",
    unit=traits.TAIL_RETURN,
    statistic="cvar",
)
_declare(
    "skewness",
    "max",
    "Skewness",
    lambda p: sample_statistics.skewness(p.gross),
    family="sample",
    unit=traits.NUMBER,
)
_declare(
    "max_drawdown",
    "min",
    "Maximum drawdown",
    lambda p: sample_statistics.drawdowns(p.after_costs).max(1),
    family="sample",
    unit=traits.DRAWDOWN,
)
_declare(
    "cdar",
    "min",
    "CDaR",
    lambda p: sample_statistics.conditional_drawdown(p.after_costs, p.market.tail.share),
    family="sample",
    unit=traits.DRAWDOWN,
    shares_its_name=True,
)
_declare(
    "risk_concentration",
    "min",
    "Risk concentration",
    lambda p: sample_statistics.risk_concentration(p.weights * p.covariances),
    family="sample",
    unit=traits.NUMBER,
    reads="covariances",
    shares_its_name=True,
)
_declare(
    "tracking_error",
    "min",
    "Tracking error",
    lambda p: namespace(p.weights).sqrt(p.active_variance),
    family="sample",
    unit=traits.DEVIATION,
    reads="active_covariances",
    needs_benchmark=True,
    shares_its_name=True,
)
_declare(
    "excess_return",
    "max",
    "Excess return",
    lambda p: p.mean - p.market.benchmark_mean,
    family="sample",
    unit=traits.RETURN,
    reads="means",
    needs_benchmark=True,
    shares_its_name=True,
)
_declare(
    "turnover",
    "min",
    "Turnover",
    lambda p: p.turnover,
    family="sample",
    unit=traits.SHARE_TRADED,
    reads="nothing",
    needs_holdings=True,
    shares_its_name=True,
)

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
