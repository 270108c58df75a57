"""Scores every run of every setting of one case, on the one scale that they span together."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import moocore
import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxport.indicators import CORNER, Scale, hypervolume, igd_plus
from jaxport.results.storage.records import Arrays, Record
from jaxport.search.problem import Formulation

Values = Float[np.ndarray, "portfolios objectives"]


class Runs(NamedTuple):
    """What the runs of one setting found."""

    fronts: Sequence[Values]  # empty where no portfolio met the limits
    snapshots: Float[np.ndarray, "runs snapshots N objectives"]  # NaN for members that break a limit
    evaluations: Sequence[int | None]  # made by each snapshot


class PooledRuns:
    """What all runs are measured against: the scale, the best known front and the reference."""

    def __init__(self, formulation: Formulation, found: Values) -> None:
        self.senses = {objective.name: objective.sense for objective in formulation.model.objectives}
        self.maximise = [sense == "max" for sense in self.senses.values()]
        self.reference = formulation.reference
        self.best_known = self.table(self.non_dominated(found))
        # Where no run met the limits every front is empty, and any scale gives the same scores.
        spanned = found if len(found) else np.zeros((1, len(self.senses)))
        self.scale = Scale.of(self.table(spanned), senses=self.senses)
        self.achievable = None
        if self.reference is not None:
            self.achievable = bool(
                ((found - self.reference) * formulation.model.signs <= 0).all(axis=1).any()
            )

    def table(self, values: Values) -> pd.DataFrame:
        return pd.DataFrame(values, columns=list(self.senses))

    def non_dominated(self, values: Values) -> Values:
        return moocore.filter_dominated(values, maximise=self.maximise)

    def volumes(self, values: Values) -> dict[str, float]:
        front = self.table(values)
        volumes = {"hypervolume": hypervolume(front, self.scale)}
        if self.reference is not None:
            region = hypervolume(front, self.scale, reference=self.reference, achievable=self.achievable)
            volumes["region_hypervolume"] = region
        return volumes

    def igd_plus(self, values: Values) -> float:
        return igd_plus(self.table(values), self.best_known, self.scale) if len(values) else np.inf

    def coverages(self, a: Values, b: Values) -> list[float]:
        """Return C(a, b) and C(b, a). No front dominates its own members, so one sort of both tells."""
        kept = moocore.is_nondominated(np.concatenate([b, a]), maximise=self.maximise, keep_weakly=True)
        return [np.mean(~part) if len(part) else np.nan for part in np.split(kept, [len(b)])]


def score(formulation: Formulation, settings: Sequence[Runs]) -> tuple[Arrays, Record]:
    """Return the arrays and the details of a `Comparison`, in which a setting is stored as its position."""
    found = np.concatenate([front for runs in settings for front in runs.fronts])
    pooled, scores, convergence = PooledRuns(formulation, found), [], []
    for setting, runs in enumerate(settings):
        for run, (front, snapshots) in enumerate(zip(runs.fronts, runs.snapshots, strict=True)):
            place = {"setting": setting, "run": run}
            others = {"igd_plus": pooled.igd_plus(front), "portfolios": len(front)}
            scores.append(place | pooled.volumes(front) | others)
            for made, members in zip(runs.evaluations, snapshots, strict=True):
                feasible = members[np.isfinite(members).all(axis=1)].astype(np.float64)
                volumes = pooled.volumes(pooled.non_dominated(feasible))
                convergence.append(place | {"evaluations": np.nan if made is None else made} | volumes)
    arrays = {
        "scores": _records(scores),
        "convergence": _records(convergence),
        "values": found,
        "coverage": _coverage(pooled, settings),
    }
    details = {
        "scale": {"best": pooled.scale.best, "worst": pooled.scale.worst, "hypervolume_corner": CORNER},
        "reference_achieved": pooled.achievable,
        "pooled_hypervolume": hypervolume(pooled.best_known, pooled.scale),
    }
    return arrays, details


def _coverage(pooled: PooledRuns, settings: Sequence[Runs]) -> Float[np.ndarray, "settings settings runs+1"]:
    """Return C(first, second) for each pair of runs of the same number, and last for all runs merged."""
    fronts = [[*runs.fronts, pooled.non_dominated(np.concatenate(runs.fronts))] for runs in settings]
    shares = np.zeros((len(fronts), len(fronts), len(fronts[0])))
    for first, second in itertools.combinations(range(len(fronts)), 2):
        both_ways = list(map(pooled.coverages, fronts[first], fronts[second]))
        shares[first, second], shares[second, first] = np.transpose(both_ways)
    return shares


def _records(rows: list[dict]) -> np.ndarray:
    return np.asarray(pd.DataFrame(rows).to_records(index=False))
