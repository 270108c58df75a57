import dataclasses

import numpy as np
import pandas as pd
import pytest

from tests.workflows.backtest.studies import (
    DATES,
    LIMITED,
    PRICES,
    STEP,
    THREE,
    TURNOVER,
    WINDOW,
    blanked,
    slow,
    study,
)

SHARES = pd.DataFrame({"asset": ["SIM01", "SIM02", "SIM08"], "shares": [10, 12, 9]})


@pytest.mark.parametrize(
    "mode",
    [
        pytest.param({}, id="rolling"),
        pytest.param({"select": "starr,knee", "window": "40w", "step": "ME"}, id="rules and calendar"),
        pytest.param({"constraints": LIMITED, "holdings": SHARES}, id="limited"),
        slow("warm", warm_start=True),
        slow("warm and limited", warm_start=True, constraints=LIMITED, select="starr,knee"),
        slow("expanding", expanding=True),
        slow(
            "tracking, groups and costs",
            model=["mean", "tracking_error", "turnover"],
            constraints=dataclasses.replace(
                THREE, require=(), groups=dict(zip(PRICES, "ABABABAB", strict=True)), max_group_weight=0.6
            ),
            net_of_costs=True,
            select="knee",
        ),
    ],
)
@pytest.mark.parametrize("seed", range(4))
def test_later_rows_change_no_earlier_decision(mode, seed):
    rng, cut = np.random.default_rng(seed), WINDOW - 1 + STEP * (1 + seed % 3) + seed // 2
    # Gaps around the cut are where a peek at the future would show. Some leave a window thin.
    starts = rng.integers(max(cut - 13, WINDOW + 1), cut + 2, 4)
    before = blanked(*zip(PRICES.columns[2:6], starts, starts + rng.integers(1, 16, 4), strict=True))
    is_later = PRICES.index > DATES[cut]
    later = np.broadcast_to(is_later[:, None], PRICES.shape)
    after = before.mask(later, PRICES * rng.lognormal(0, 0.3, PRICES.shape))
    after = after.mask(later & (rng.random(PRICES.shape) < np.linspace(0, 1, 8) ** 2))
    after.loc[is_later, "SIM03"] = np.nan  # its halt turns out to be a delisting
    mode = {"constraints": THREE} | mode
    mode["constraints"] = dataclasses.replace(mode["constraints"], exclude=("SIM02", "SIM07"))

    def run(prices, change, leaves):
        def changed(table):
            return table.mul(np.where(is_later, change, 1), axis=0)

        return study(
            prices,
            turnover=changed(TURNOVER * rng.lognormal(size=later.shape) ** later),
            benchmark=changed(PRICES.mean(axis=1)).rename("Close"),
            risk_free=changed(pd.Series(0.0005, PRICES.index)),
            members=dict.fromkeys(PRICES, (None, None)) | {"SIM01": (None, leaves)},
            **mode,
        )

    original, changed = run(before, 1, None), run(after, 1.4, DATES[cut])
    for name in ("weights", "eligible", "returns", "baselines"):
        ours, theirs = getattr(original, name), getattr(changed, name)
        earlier = ours.index.get_level_values("date") <= DATES[cut]
        pd.testing.assert_frame_equal(ours[earlier], theirs[earlier], check_exact=True)
    assert not original.weights.equals(changed.weights)
