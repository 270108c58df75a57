"""Indicators of every run of every setting, on the one scale that they span together."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import moocore
import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxport.indicators import CORNER, Scale, coverage, hypervolume, igd_plus
from jaxport.scheduler.pipeline import Populations
from jaxport.storage.records import Arrays, Record
from jaxport.workflows.request import Request


class Entry(NamedTuple):
    """One setting's runs: what `keep_objectives` kept, and the evaluations made by each snapshot."""

    kept: Arrays
    evaluations: Sequence[int]


def keep_objectives(batch: Populations) -> Arrays:
    count = batch.trace.shape[-1]
    meets_limits = batch.on_front & (batch.violation == 0)
    return {"values": batch.values[..., :count], "front": meets_limits, "trace": batch.trace}


class Judge:
    """Holds what all runs are measured against: the scale, the best known front and the reference."""

    def __init__(self, request: Request, entries: Sequence[Entry]) -> None:
        self.senses = {goal.name: goal.sense for goal in request.goals}
        self.reference = request.reference
        found = np.concatenate([entry.kept["values"][entry.kept["front"]] for entry in entries])
        self.best_known = self.merged(found)
        # Where no run met the limits every front is empty, and any scale gives the same scores.
        spanned = found if len(found) else np.zeros((1, len(self.senses)))
        self.scale = Scale.of(self.table(spanned), senses=self.senses)
        self.achievable = None
        if self.reference is not None:
            self.achievable = bool(((found - self.reference) * request.model.signs <= 0).all(axis=1).any())

    def table(self, values: Float[np.ndarray, "portfolios objectives"]) -> pd.DataFrame:
        return pd.DataFrame(values, columns=list(self.senses))

    def merged(self, values: Float[np.ndarray, "portfolios objectives"]) -> pd.DataFrame:
        maximise = [sense == "max" for sense in self.senses.values()]
        return self.table(moocore.filter_dominated(values, maximise=maximise) if len(values) else values)

    def volumes(self, front: pd.DataFrame) -> dict[str, float]:
        volumes = {"hypervolume": hypervolume(front, self.scale)}
        if self.reference is not None:
            region = hypervolume(front, self.scale, reference=self.reference, achievable=self.achievable)
            volumes["region_hypervolume"] = region
        return volumes


def score(request: Request, entries: Mapping[str, Entry]) -> tuple[Arrays, Record]:
    """The arrays and the details of a Comparison. A setting is stored as its position."""
    judge = Judge(request, list(entries.values()))
    scores, convergence, fronts = [], [], []
    for setting, (kept, evaluations) in enumerate(entries.values()):
        fronts.append(
            [judge.table(v[on_front]) for v, on_front in zip(kept["values"], kept["front"], strict=True)]
        )
        for run, front in enumerate(fronts[-1]):
            place = {"setting": setting, "run": run}
            distance = igd_plus(front, judge.best_known, judge.scale) if len(front) else np.inf
            scores.append(place | judge.volumes(front) | {"igd_plus": distance, "portfolios": len(front)})
            for spent, members in zip(evaluations, kept["trace"][run], strict=True):
                snapshot = judge.merged(members[np.isfinite(members).all(axis=1)].astype(np.float64))
                convergence.append(place | {"evaluations": spent} | judge.volumes(snapshot))
    arrays = {
        "scores": _records(scores),
        "convergence": _records(convergence),
        "values": np.concatenate([front.to_numpy() for runs in fronts for front in runs]),
        "coverage": _coverage(judge, fronts),
    }
    details = {
        "scale": {"best": judge.scale.best, "worst": judge.scale.worst, "hypervolume_corner": CORNER},
        "reference_achieved": judge.achievable,
        "pooled_hypervolume": hypervolume(judge.best_known, judge.scale),
    }
    return arrays, details


def _coverage(
    judge: Judge, fronts: list[list[pd.DataFrame]]
) -> Float[np.ndarray, "settings settings runs+1"]:
    """C(first, second) of the runs with one number, and last of all runs merged."""
    fronts = [[*runs, judge.merged(pd.concat(runs).to_numpy())] for runs in fronts]
    shares = np.zeros((len(fronts), len(fronts), len(fronts[0])))
    for first, second in itertools.permutations(range(len(fronts)), 2):
        pairs = zip(fronts[first], fronts[second], strict=True)
        shares[first, second] = [coverage(a, b, senses=judge.senses) for a, b in pairs]
    return shares


def _records(rows: list[dict]) -> np.ndarray:
    return np.asarray(pd.DataFrame(rows).to_records(index=False))
