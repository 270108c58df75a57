"""Compare our front of `mean-cvar` with few assets against some of its points by skfolio and HiGHS.

python -m venv peer && peer/bin/pip install skfolio highspy
python -m experiments.benchmarks.quality.cvar_peer RETURNS.csv peer/bin/python
"""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.common.cases import WINDOW
from experiments.common.ours import command_line
from experiments.common.processes import CHECKOUT, time_jaxport
from experiments.common.tables import print_setting, print_table
from experiments.peers.case import Case, market_name, read_table

PEER = CHECKOUT / "experiments" / "peers" / "skfolio_cvar.py"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("returns", type=Path, help="a CSV file of returns, without gaps")
    parser.add_argument("python", help="of an environment with skfolio and highspy")
    parser.add_argument("--rows", type=int, default=WINDOW, help="the last so many (default: %(default)s)")
    parser.add_argument("--assets", type=int, default=10, help="the most held (default: %(default)s)")
    parser.add_argument("--points", type=int, default=10, help="the peer's (default: %(default)s)")
    parser.add_argument("--time-limit", type=float, default=6, help="its seconds a point (default: 6)")
    options = parser.parse_args()
    print_setting()

    returns = read_table(options.returns, options.rows)
    case = Case(
        market_name(options.returns), returns, "mean-cvar", options.assets, population=256, at_most=True
    )
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        data = case.save(scratch / "case") / "returns.csv"
        timing = time_jaxport(command_line("optimize", data, case), case, scratch / "out", scratch / "cache")
        front = pd.read_csv(scratch / "out" / "front.csv").reindex(columns=returns.columns, fill_value=0)
        means, cvars = case.objectives()(front.to_numpy()).T
        targets = np.linspace(means.min(), means.max(), options.points, endpoint=False)
        start = time.perf_counter()
        command = [options.python, PEER, data, options.assets, options.time_limit, *targets]
        peer = json.loads(subprocess.check_output(list(map(str, command))).splitlines()[-1])
        seconds = time.perf_counter() - start

    points, order = pd.DataFrame(peer["points"]), np.argsort(means)
    solved = points["weights"].notna().to_numpy()
    if not solved.any():
        raise SystemExit(f"skfolio found no portfolio in {options.time_limit:g} s a point")
    theirs = case.objectives()(np.array(points["weights"][solved].tolist()))[:, 1]
    gaps = np.interp(targets[solved], means[order], cvars[order]) / theirs - 1
    print_table(
        "`mean-cvar` on {} ({} x {}), at most {} held".format(case.market, *returns.shape, case.assets),
        [
            {
                "Program": "jaxport, empty cache",
                "Portfolios": len(front),
                "Whole process": f"{timing.seconds:.1f} s",
                "Search": f"{timing.search_seconds:.1f} s",
                "Excess CVaR, mean / worst": f"{gaps.mean():.2%} / {gaps.max():.2%}",
            },
            {
                "Program": peer["versions"],
                "Portfolios": f"{solved.sum()}, of which {points['proven'].sum()} proven optimal",
                "Whole process": f"{seconds:.1f} s",
                "Search": f"{points['seconds'].sum():.1f} s",
            },
        ],
        f"The peer solves each return in turn, with {options.time_limit:g} s for each. The excess is that "
        "of our front, interpolated at its returns; a negative one beats it.",
    )


if __name__ == "__main__":
    main()
