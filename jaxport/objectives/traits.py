"""What an objective declares about itself, so that no other code has to know it by its name."""

from typing import Literal, NamedTuple


class Unit(NamedTuple):
    """What an objective's values measure.

    Attributes:
        percent: Whether a value is shown as a percentage.
        is_per_period: Whether a value belongs to one row of the data, such as a week.
        time_power: A value grows as time to this power. It is None for a return, which compounds, and for
            a value that follows no such rule.
    """

    name: str
    percent: bool
    is_per_period: bool
    time_power: float | None = None

    @property
    def has_annual_form(self) -> bool:
        """Whether a value can be given for a year, as in 8%/y."""
        return self == RETURN or self.time_power is not None


RETURN = Unit("return", percent=True, is_per_period=True)
DEVIATION = Unit("deviation", percent=True, is_per_period=True, time_power=0.5)
VARIANCE = Unit("variance", percent=False, is_per_period=True, time_power=1.0)
TAIL_RETURN = Unit("tail return", percent=True, is_per_period=True)
TURNOVER_RATE = Unit("turnover rate", percent=True, is_per_period=True, time_power=1.0)
DRAWDOWN = Unit("drawdown", percent=True, is_per_period=False)
SHARE_TRADED = Unit("share traded", percent=True, is_per_period=False)
NUMBER = Unit("number", percent=False, is_per_period=False)

# What a formula reads beside the weights. "asset_percentiles" are those of each asset's own history.
Input = Literal["series", "asset_percentiles", "means", "covariances", "active_covariances", "nothing"]
Statistic = Literal["mean", "variance", "semivariance", "cvar"]


class Traits(NamedTuple):
    """The facts about an objective that decide how it is prepared, checked and shown.

    Attributes:
        reads: The data that its formula needs, which a window prepares and the memory plan counts.
        statistic: The part that it plays in a ratio such as Sharpe's, among the objectives of its family.
        shares_its_name: Whether a user's objective may have the same name. Programs that were written
            before a built-in objective came may use its name for one of their own.
    """

    unit: Unit = NUMBER
    reads: Input = "series"
    statistic: Statistic | None = None
    shares_its_name: bool = False
