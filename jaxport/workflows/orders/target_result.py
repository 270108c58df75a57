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
from jaxport.results.storage.records import RECORD_FILE
from jaxport.wording import counted, row_name
from jaxport.workflows.orders.post_trade_limits import TOLERANCE, ExposureLimit, PostTradeLimits

# Prices have really moved when a weight is off by this share of itself, or all by this share of the whole.
_MOVE_OF_POSITION, _MOVE_OF_PORTFOLIO = 0.05, 0.01
_STALE_DAYS, _STALE_ROWS = 31, 2.5  # both must be exceeded


@dataclasses.dataclass(frozen=True)
class TargetResult:
    """The defaults stand for plain weights, which say nothing."""

    weights: pd.Series = dataclasses.field(default_factory=lambda: pd.Series(dtype=float))
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    universe: Sequence[str] = ()
    dates: pd.DatetimeIndex | None = None  # of the rows that the search saw
    is_simulated: bool = False

    @property
    def date(self) -> pd.Timestamp | None:
        return None if self.dates is None else self.dates[-1]

    def spelt(self, assets: pd.Index) -> pd.Index:
        """As in the settings, since a broker may spell a holding otherwise."""
        return pd.Index(match_names(assets, self.universe))

    def limits(
        self, names: pd.Index, on_scores: Sequence[ExposureLimit], *, has_holdings: bool
    ) -> PostTradeLimits | None:
        """The result's own, and those on scores. A first purchase has no limit on turnover."""
        if not (settings := self.settings) and not on_scores:
            return None
        usual = settings.get("min_weight", 0.0), settings.get("max_weight", 1.0)
        lower, upper = np.array([settings.get("bounds", {}).get(name, usual) for name in names], float).T
        fewest, most = np.broadcast_to(settings.get("assets") or (0, len(names)), 2)
        return PostTradeLimits(
            names,
            lower,
            upper,
            included=names.isin(settings.get("include", ())),
            excluded=names.isin(settings.get("exclude", ())),
            fewest=fewest,
            most=most,
            exposures=[*self._group_limits(names), *on_scores],
            turnover=self._max_turnover if has_holdings else np.inf,
        )

    def left_alone(self, present: pd.Series, *, has_new_cash: bool) -> Bool[np.ndarray, " assets"]:
        """The positions that the search did not trade, and that neither prices nor new cash call on."""
        wanted = self.weights.reindex(present.index, fill_value=0.0)
        before = self._searched_from.reindex(present.index)
        drift = (present - wanted).abs()
        stays = ((wanted - before).abs() <= TOLERANCE) & (drift < _MOVE_OF_POSITION * wanted)
        if has_new_cash:
            stays &= present >= wanted
        return stays.to_numpy() & (drift[stays].sum() <= _MOVE_OF_PORTFOLIO)

    def close_enough(self, present: pd.Series, *, has_new_cash: bool) -> float:
        """The gain for which a rebalancing that has been carried out is not taken up again.

        A turnover limit can stop orders just short of the target, and a second call would have it afresh.
        """
        if has_new_cash or self._max_turnover == np.inf:
            return 0.0
        now, before = (self.weights.sub(w, fill_value=0).abs().sum() for w in (present, self._searched_from))
        return _MOVE_OF_PORTFOLIO if now < 0.75 * before else 0.0

    def notices(self, priced_on: Any) -> Iterator[str]:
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
        if abs(days) > max(_STALE_DAYS, _STALE_ROWS * self.dates.to_series().diff().median().days):
            ends = f"its data ends on {row_name(self.date)}, {counted(abs(days), 'day')}"
            prices = f"the prices of {row_name(priced_on)}"
            yield (
                f"The target may be stale: {ends} before {prices}. Run optimize on the latest data."
                if days > 0
                else f"The prices are older than the target: {ends} after {prices}. Give current prices."
            )

    def _group_limits(self, names: pd.Index) -> Iterator[ExposureLimit]:
        if groups := self.settings.get("groups"):
            from jaxport.portfolio.constraints.groups import group_bounds

            bounds = group_bounds(groups, self.settings["max_group_weight"], self.settings["group_limit"])
            for (column, group), (floor, cap) in bounds.items():
                members = np.array([groups[column].get(name) == group for name in names], float)
                yield ExposureLimit(f"the group {group} weighs", members, floor, cap, is_weight=True)

    @property
    def _max_turnover(self) -> float:
        caps = [cap for *subject, cap in self.settings.get("require", ()) if subject == ["turnover", "<="]]
        return min(cap for cap in (*caps, self.settings.get("max_turnover"), np.inf) if cap is not None)

    @property
    def _searched_from(self) -> pd.Series:
        return pd.Series(self.settings.get("holdings") or {}, dtype=float)


def chosen_portfolio(target: Any) -> tuple[Any, TargetResult]:
    """The weights that a `Front` or its folder chose. Any other target stays as it is."""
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

    weights, rows = target.portfolio, fitted_rows(target)
    dates = rows if isinstance(rows, pd.DatetimeIndex) else None
    chosen = weights[weights > 0]
    return chosen, TargetResult(chosen, target.settings, list(weights.index), dates, target.simulated)
