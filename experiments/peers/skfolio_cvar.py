"""The least CVaR at given mean returns with few assets, by skfolio and HiGHS. It needs nothing of jaxport.

python skfolio_cvar.py RETURNS.csv MOST_HELD SECONDS_A_POINT TARGET... prints its findings as JSON.
"""

import json
import sys
import time
import warnings
from importlib import metadata
from typing import Any

import pandas as pd
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk


def least_cvar(returns: pd.DataFrame, most_held: int, target: float, time_limit: float) -> dict[str, Any]:
    """Find the least CVaR. The answer has no weights if the solver found no portfolio in time."""
    model = MeanRisk(
        risk_measure=RiskMeasure.CVAR,
        cardinality=most_held,
        min_return=target,
        solver="HIGHS",
        solver_params={"time_limit": time_limit},
        save_problem=True,
        raise_on_failure=False,
    )
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):  # of a solution that is not proven, as reported below
        weights = model.fit(returns).weights_
    return {
        "weights": None if weights is None else weights.tolist(),
        "proven": weights is not None and model.problem_.status == "optimal",
        "seconds": time.perf_counter() - start,
    }


if __name__ == "__main__":
    file, count, limit, *targets = sys.argv[1:]
    table = pd.read_csv(file, index_col=0)
    points = [least_cvar(table, int(count), float(target), float(limit)) for target in targets]
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("skfolio", "highspy"))
    print(json.dumps({"versions": versions, "points": points}))
