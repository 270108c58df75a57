"""Exact optima of `cvar-liquidity` under a mandate, from a plain mixed-integer program."""

import time
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp


@dataclass(frozen=True)
class Mandate:
    assets: tuple[int, int]
    min_weight: float
    max_weight: float
    groups: pd.DataFrame  # a row an asset, in the market's order
    max_group_weight: float
    group_limits: tuple[tuple[str, str, str, float], ...]  # column, group, relation, value
    holdings: pd.Series
    max_turnover: float

    def group_rows(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return a row of members for each limit, with its floor and its cap."""
        caps = [
            (column, group, "<=", self.max_group_weight)
            for column, labels in self.groups.items()
            for group in labels.dropna().unique()
        ]
        rows = [
            (self.groups[column] == group, 0 if sign == "<=" else value, 1 if sign == ">=" else value)
            for column, group, sign, value in (*caps, *self.group_limits)
        ]
        members, floors, ceilings = (np.array(part, float) for part in zip(*rows, strict=True))
        return members, floors, ceilings

    def breach(self, weights: np.ndarray) -> float:
        """Return the most by which any of these portfolios misses any limit."""
        (members, floors, caps), held = self.group_rows(), weights > 0
        misses = [
            np.abs(weights.sum(1) - 1),
            self.assets[0] - held.sum(1),
            held.sum(1) - self.assets[1],
            self.min_weight - weights[held],
            weights - self.max_weight,
            floors - weights @ members.T,
            weights @ members.T - caps,
            np.abs(weights - self.holdings.to_numpy()).sum(1) - self.max_turnover,
        ]
        return max(miss.max() for miss in misses)

    def optimum(self, cost: np.ndarray) -> np.ndarray:
        """Solve for the weights, a switch for each asset, and the size of each trade."""
        ones, zeros, eye = np.ones_like(cost), np.zeros_like(cost), np.eye(len(cost))
        (members, floors, caps), holdings = self.group_rows(), self.holdings.to_numpy()
        constraints = [
            LinearConstraint(np.r_[ones, zeros, zeros], 1, 1),
            LinearConstraint(np.r_[zeros, ones, zeros], *self.assets),
            LinearConstraint(np.c_[eye, -self.min_weight * eye, 0 * eye], lb=0),
            LinearConstraint(np.c_[eye, -self.max_weight * eye, 0 * eye], ub=0),
            LinearConstraint(np.c_[members, 0 * members, 0 * members], floors, caps),
            LinearConstraint(np.c_[eye, 0 * eye, eye], lb=holdings),
            LinearConstraint(np.c_[eye, 0 * eye, -eye], ub=holdings),
            LinearConstraint(np.r_[zeros, zeros, ones], ub=self.max_turnover),
        ]
        return milp(
            np.r_[cost, zeros, zeros],
            constraints=constraints,
            integrality=np.r_[zeros, ones, zeros],
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": 0},
        ).x[: len(cost)]


@dataclass(frozen=True)
class WeightedSums:
    """Random weighted sums of the objectives, each divided by its range over the exact front."""

    coefficients: np.ndarray  # [sum, objective], to be applied to values in their natural signs
    optima: np.ndarray
    seconds: float

    def gaps(self, front: np.ndarray) -> np.ndarray:
        """Return how far the front's best is from each optimum, where 1 is the front's whole range."""
        return (front @ self.coefficients.T).min(axis=0) - self.optima


def solve_under(mandate: Mandate, by_asset: np.ndarray, signs: np.ndarray, count: int) -> WeightedSums:
    """Solve the sums under a mandate, with ranges from the front's corners and optima near its edges."""
    random = np.random.default_rng(0)
    edges = np.r_[np.eye(len(signs)) + 1e-4, random.dirichlet(np.full(len(signs), 0.3), 12)]
    costs = (edges * signs / np.ptp(by_asset, axis=0)) @ by_asset.T
    ranges = np.ptp([mandate.optimum(cost) @ by_asset for cost in costs], axis=0)
    coefficients = random.dirichlet(np.ones(len(signs)), count) * signs / ranges
    start = time.perf_counter()
    optima = np.array([mandate.optimum(cost) @ cost for cost in coefficients @ by_asset.T])
    return WeightedSums(coefficients, optima, time.perf_counter() - start)
