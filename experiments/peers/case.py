"""One search problem with its budget, in terms that every library can take."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.peers.objectives import SIGNS, Objectives, make_objectives

# With an exact count, a held asset weighs at least this much.
LEAST_HOLDING = 1e-4


@dataclass(frozen=True, eq=False)
class Case:
    market: str
    returns: pd.DataFrame
    model: str
    assets: int
    min_weight: float = 0.0
    max_weight: float = 1.0
    population: int = 220
    generations: int = 500
    liquidity: pd.DataFrame | None = None
    at_most: bool = False

    @property
    def signs(self) -> np.ndarray:
        return np.array(SIGNS[self.model])

    @property
    def floor(self) -> float:
        return self.min_weight if self.at_most else max(self.min_weight, LEAST_HOLDING)

    @property
    def evaluations(self) -> int:
        return self.population * self.generations

    def objectives(self) -> Objectives:
        liquidity = None if self.liquidity is None else self.liquidity[self.returns.columns].to_numpy()
        return make_objectives(self.model, self.returns.to_numpy(), liquidity)

    def problem_name(self) -> str:
        """A readable name, which is different for any other data or constraints."""
        return f"{self.market}_{self.model}_{self._digest()}"

    def cache_name(self) -> str:
        return f"{self.market}_{self.model}_{self.population}x{self.generations}_{self._digest()}"

    def save(self, folder: Path) -> Path:
        """Write the case as plain files, for another process to load."""
        folder.mkdir(parents=True)
        tables = {name: value for name, value in vars(self).items() if isinstance(value, pd.DataFrame)}
        for name, table in tables.items():
            table.to_csv(folder / f"{name}.csv")
        settings = {name: value for name, value in vars(self).items() if name not in tables}
        (folder / "case.json").write_text(json.dumps(settings))
        return folder

    @classmethod
    def load(cls, folder: Path) -> "Case":
        tables = {
            file.stem: pd.read_csv(file, index_col=0, float_precision="round_trip")
            for file in folder.glob("*.csv")
        }
        return cls(**json.loads((folder / "case.json").read_text()), **tables)

    def _digest(self) -> str:
        digest = hashlib.sha256(repr((self.assets, self.floor, self.max_weight, self.at_most)).encode())
        for table in (self.returns, self.liquidity):
            if table is not None:
                digest.update(table.to_numpy().tobytes())
        return digest.hexdigest()[:8]


class Run(NamedTuple):
    """One run's final front, in natural signs, and the time that its search took."""

    objectives: np.ndarray
    weights: np.ndarray
    seconds: float


def read_table(path: Path, last_rows: int | None = None) -> pd.DataFrame:
    """Read a plain CSV file without gaps: row labels first, then a column an asset."""
    table = pd.read_csv(path, index_col=0)
    return table.tail(last_rows) if last_rows else table


def market_name(path: Path) -> str:
    return path.stem.split("_")[0]
