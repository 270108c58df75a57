"""Shows which assets a front holds, and whether its independent runs found the same."""

from typing import TYPE_CHECKING

import moocore
import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxport.portfolio.positions import is_held
from jaxport.results.report.common.parts import Chart, Folded, Section, Table
from jaxport.results.report.common.style import (
    BLUE,
    INK,
    PALE_BLUE,
    PERCENT,
    axis,
    figure,
    literal,
    name_axis,
)

if TYPE_CHECKING:
    from jaxport.results.front import Front

MOST_BARS = 18
MOST_TARGETS = 500
_PAIRS_AT_MOST = 20_000_000


def _holding_shares(front: "Front", members: Int[np.ndarray, " members"]) -> pd.DataFrame:
    """Return, for each asset, the share of `members` that hold it and its mean weight over all of them."""
    assets = front._saved_array("assets")[members].ravel()
    weights = front._saved_array("weights")[members].ravel()
    size = len(front._data["assets"])
    totals = {
        "held": np.bincount(assets, is_held(weights), size),
        "weight": np.bincount(assets, weights, size),
    }
    return pd.DataFrame(totals) / len(members)


def runs_within_limits(front: "Front") -> dict[int, Int[np.ndarray, " members"]]:
    """Return the members of each run's front that meet the limits, for the runs that have any."""
    members = np.flatnonzero(front._saved_array("violation") == 0)
    runs = front._saved_array("run")[members]
    return {int(run): members[runs == run] for run in np.unique(runs)}


def shortfalls(front: "Front", runs: dict[int, np.ndarray]) -> Float[np.ndarray, " runs"]:
    """Measure each run's IGD+ from the merged front, with each objective scaled by its range over all runs.

    An exact hypervolume would take minutes with six objectives.
    """
    signs = [objective.sign for objective in front._objective_infos]
    signed_values = front._saved_array("values")[:, : len(signs)] * signs
    extent = np.ptp(signed_values[np.concatenate(list(runs.values()))], axis=0)
    signed_values = signed_values / np.where(extent > 1e-12, extent, np.inf)
    count = min(len(front), int(np.clip(_PAIRS_AT_MOST // len(signed_values), 50, MOST_TARGETS)))
    evenly_spaced = np.linspace(0, len(front) - 1, count).round().astype(int)
    targets = signed_values[front._saved_array("front")[evenly_spaced]]
    return np.array([moocore.igd_plus(signed_values[members], ref=targets) for members in runs.values()])


def agreement_section(front: "Front") -> Section:
    """Build the section on the assets that are held most often, and on how far the seeds agree."""
    names, runs = front._data["assets"], runs_within_limits(front)
    overall = _holding_shares(front, front._saved_array("front"))
    overall = overall[overall["held"] > 0].sort_values(["held", "weight"], ascending=False)
    by_run = [_holding_shares(front, members) for members in runs.values()] if len(runs) > 1 else []
    charts = [_frequency_chart(overall.head(MOST_BARS), by_run, names)]
    if by_run:
        gaps = shortfalls(front, runs)
        charts.append(_shortfall_chart(front, runs, gaps))
        weights = np.array([run["weight"] for run in by_run])
        overlaps = [np.minimum(weights[n], weights[:n]).sum(axis=1) for n in range(1, len(weights))]
        lead = (
            f"Each of {len(runs):,} runs searched from its own seed. A typical run falls short of the merged "
            f"front by {np.median(gaps):.1%} of its range, and the average portfolios of two runs typically "
            f"share {np.median(np.concatenate(overlaps)):.0%} of their weight."
        )
    elif front.settings["runs"] == 1:
        lead = "There was one run, so nothing shows whether another seed would agree: raise --runs to see."
    else:
        lead = "Fewer than two runs met the limits, so the seeds cannot be compared."
    cells = [[names[n], f"{held:.1%}", f"{weight / held:.1%}"] for n, held, weight in overall.itertuples()]
    table = Table(["Asset", "Portfolios that hold it", "Mean weight where held"], cells)
    return Section("Assets and seeds", lead, charts, Folded("Every asset that is held", [table]))


def _frequency_chart(top: pd.DataFrame, by_run: list[pd.DataFrame], names: list[str]) -> Chart:
    shown, places = [names[number] for number in top.index], np.arange(len(top))
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "x": top["held"].to_numpy(),
            "y": places,
            "hovertext": [literal(name) for name in shown],
            "marker": {"color": PALE_BLUE},
            "hovertemplate": "%{hovertext}: in %{x:.1%} of the portfolios<extra></extra>",
        }
    ]
    if by_run:
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "x": np.concatenate([run["held"].to_numpy()[top.index] for run in by_run]),
                "y": np.tile(places, len(by_run)),
                "marker": {"symbol": "line-ns-open", "size": 8, "color": INK, "opacity": 0.4},
                "hoverinfo": "skip",
            }
        )
    share = axis("Share of portfolios", tickformat=".0%", range=[0, 1.02])
    drawn = figure(traces, 80 + 20 * len(top), xaxis=share, yaxis=name_axis(shown), bargap=0.25)
    note = "Bars are the merged front, and each tick is one run's own front." if by_run else ""
    return Chart("asset_frequency", drawn, "The assets held most often", note)


def _shortfall_chart(front: "Front", runs: dict[int, np.ndarray], gaps: np.ndarray) -> Chart:
    run_of_row = front._saved_array("run")[front._saved_array("front")]
    kept = np.bincount(run_of_row, minlength=front.settings["runs"])
    bars = {
        "type": "bar",
        "x": list(runs),
        "y": gaps,
        "customdata": kept[list(runs)],
        "marker": {"color": BLUE},
        "hovertemplate": "Run %{x}: %{y:.2%} short<br>%{customdata:,} on the merged front<extra></extra>",
    }
    reach = [0, max(0.02, 1.1 * float(gaps.max()))]  # so that a tiny shortfall looks tiny
    drawn = figure(
        [bars],
        340,
        bargap=0.35,
        xaxis=axis("Run", type="category", showgrid=False, nticks=12, tickangle=0),
        yaxis=axis("Shortfall, as a share of the range", tickformat=PERCENT, range=reach),
    )
    note = "The mean distance (IGD+) from the merged front to a run's own. A larger, longer search lowers it."
    return Chart("seed_agreement", drawn, "How far each run falls short", note)
