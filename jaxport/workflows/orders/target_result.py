"""What the result that chose a target says about the orders: its limits, its holdings and its age."""

import dataclasses
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxport.data.readers import match_names
from jaxport.errors import InputError
from jaxport.portfolio.positions import is_held
from jaxport.results.storage.records import RECORD_FILE
from jaxport.wording import counted, row_name
from jaxport.workflows.orders.post_trade_limits import TOLERANCE, ExposureLimit, PostTradeLimits

# Prices have really moved when a weight is off by this share of itself, or all by this share of the whole.
_MOVE_OF_POSITION = 0.05
_MOVE_OF_PORTFOLIO = 0.01
# A target is stale when its data ends more than both of these before the prices.
_STALE_DAYS = 31
_STALE_ROWS = 2.5


@dataclasses.dataclass(frozen=True)
class TargetResult:
    """The parts of a result of `optimize` that orders need.

    The defaults stand for a target of plain weights, which has no limits, holdings or date.
    """

    weights: pd.Series = dataclasses.field(default_factory=lambda: pd.Series(dtype=float))
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    universe: Sequence[str] = ()
    dates: pd.DatetimeIndex | None = None  # of the rows that the search saw
    is_simulated: bool = False

    @property
    def date(self) -> pd.Timestamp | None:
        """The date of the last row that the search saw."""
        return None if self.dates is None else self.dates[-1]

    def own_names(self, assets: pd.Index) -> pd.Index:
        """Return the result's names for `assets`, since a broker may spell a holding otherwise."""
        return pd.Index(match_names(assets, self.universe))

    def limits(
        self, names: pd.Index, on_scores: Sequence[ExposureLimit], *, has_holdings: bool
    ) -> PostTradeLimits | None:
        """Return the result's limits together with those `on_scores`, or None if there are none.

        A first purchase has no limit on turnover.
        """
        settings = self.settings
        if not settings and not on_scores:
            return None
        usual_bounds = settings.get("min_weight", 0.0), settings.get("max_weight", 1.0)
        own_bounds = settings.get("bounds", {})
        lower, upper = np.array([own_bounds.get(name, usual_bounds) for name in names], float).T
        min_assets, max_assets = np.broadcast_to(settings.get("assets") or (0, len(names)), 2)
        return PostTradeLimits(
            names,
            lower,
            upper,
            included=names.isin(settings.get("include", ())),
            excluded=names.isin(settings.get("exclude", ())),
            min_assets=min_assets,
            max_assets=max_assets,
            exposures=[*self._group_limits(names), *on_scores],
            turnover=self._max_turnover if has_holdings else np.inf,
        )

    def left_alone(self, current: pd.Series, *, has_new_cash: bool) -> Bool[np.ndarray, " assets"]:
        """Mark the positions that the search did not trade, and that neither prices nor new cash call on."""
        wanted = self.weights.reindex(current.index, fill_value=0.0)
        before = self._holdings_at_search.reindex(current.index)
        drift = (current - wanted).abs()
        was_not_traded = (wanted - before).abs() <= TOLERANCE
        stays = was_not_traded & (drift < _MOVE_OF_POSITION * wanted)
        if has_new_cash:
            stays &= current >= wanted
        is_drift_small = drift[stays].sum() <= _MOVE_OF_PORTFOLIO
        return stays.to_numpy() & is_drift_small

    def negligible_share(self, current: pd.Series, *, has_new_cash: bool) -> float:
        """Return the gain, as a share of the worth, for which a finished rebalancing is not taken up again.

        A turnover limit can stop orders just short of the target, and a second call would have it afresh.
        """
        if has_new_cash or self._max_turnover == np.inf:
            return 0.0
        was_carried_out = self._distance_to(current) < 0.75 * self._distance_to(self._holdings_at_search)
        return _MOVE_OF_PORTFOLIO if was_carried_out else 0.0

    def notices(self, priced_on: Any) -> Iterator[str]:
        """Yield a notice if the target rests on simulated data, has a holdout or is stale."""
        if self.is_simulated:
            yield "The target was optimised on simulated data."
        if rows := self.settings.get("holdout"):
            since = "" if self.date is None else f", those after {row_name(self.date)}"
            yield (
                f"The target was fitted with a holdout, so it never saw the last {counted(rows, 'row')} "
                f"of its data{since}. Run optimize without --holdout before you trade."
            )
        if self.dates is None or not isinstance(priced_on, pd.Timestamp):
            return
        days = (priced_on.date() - self.dates[-1].date()).days
        days_a_row = self.dates.to_series().diff().median().days
        if abs(days) > max(_STALE_DAYS, _STALE_ROWS * days_a_row):
            ends = f"its data ends on {row_name(self.date)}, {counted(abs(days), 'day')}"
            prices = f"the prices of {row_name(priced_on)}"
            if days > 0:
                yield f"The target may be stale: {ends} before {prices}. Run optimize on the latest data."
            else:
                yield f"The prices are older than the target: {ends} after {prices}. Give current prices."

    def _distance_to(self, weights: pd.Series) -> float:
        return self.weights.sub(weights, fill_value=0).abs().sum()

    def _group_limits(self, names: pd.Index) -> Iterator[ExposureLimit]:
        if groups := self.settings.get("groups"):
            from jaxport.portfolio.constraints.groups import group_bounds

            bounds = group_bounds(groups, self.settings["max_group_weight"], self.settings["group_limit"])
            for (column, group), (floor, cap) in bounds.items():
                members = np.array([groups[column].get(name) == group for name in names], float)
                yield ExposureLimit(f"the group {group} weighs", members, floor, cap, is_weight=True)

    @property
    def _max_turnover(self) -> float:
        """The tightest limit on turnover, from `require` or `max_turnover`. It is infinite without one."""
        required = self.settings.get("require", ())
        caps = [cap for name, operator, cap in required if (name, operator) == ("turnover", "<=")]
        if self.settings.get("max_turnover") is not None:
            caps.append(self.settings["max_turnover"])
        return min(caps, default=np.inf)

    @property
    def _holdings_at_search(self) -> pd.Series:
        return pd.Series(self.settings.get("holdings") or {}, dtype=float)


def chosen_portfolio(target: Any) -> tuple[Any, TargetResult]:
    """Return the weights that a `Front` or its folder chose, and what else orders need of that result.

    Any other target is returned as it is.
    """
    if isinstance(target, str | os.PathLike):
        path = Path(target).expanduser()
        if path.is_dir() or path.name == RECORD_FILE:
            from jaxport.results.loading import load

            target = load(path if path.is_dir() else path.parent)
    if not hasattr(type(target), "settings"):
        return target, TargetResult()
    if target.kind != "optimize":
        raise InputError(
            f"a result of {target.kind} is a study and chooses no portfolio for today: "
            "run optimize on the latest data, or give a file of weights"
        )
    from jaxport.results.result import fitted_rows

    weights = target.portfolio
    rows = fitted_rows(target)
    dates = rows if isinstance(rows, pd.DatetimeIndex) else None
    chosen = weights[is_held(weights)]
    return chosen, TargetResult(chosen, target.settings, list(weights.index), dates, target.simulated)
