"""Time the main job as a whole process: jaxport, cold and warm, against pymoo and EvoX on the same cores.

python -m experiments.benchmarks.speed.paper_job [DATA] [--device gpu] [--peer-runs 4]

The job is that of Ruiz et al.: masdvar, 9 assets of at most 30%, 30 runs of 300 x 1,400.
Without DATA it runs on a simulated market of the paper's size. The peers always run on the CPU.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import jaxport as jp
from experiments.common.cases import RUIZ_REFERENCE, argument_parser, resized, ruiz_case
from experiments.common.ours import command_line
from experiments.common.processes import Timing, time_jaxport, time_peer
from experiments.common.scoring import hypervolume_shares, meets_reference, pooled_front, region_shares
from experiments.common.tables import print_setting, print_table
from experiments.peers.case import Case, market_name

PEERS = {"pymoo": "pymoo NSGA-II", "evox": "EvoX NSGA-II", "evox-compiled": "EvoX NSGA-II, torch.compile"}
# The paper's reference is out of the simulated market's reach.
SIMULATED_REFERENCE = (0.004, 0.009, 0.028)


def time_algorithms(case: Case, options: argparse.Namespace) -> dict[str, Timing]:
    timings = {}
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        data = options.data or case.save(scratch / "case") / "returns.csv"
        reference = ",".join(map(str, options.reference))
        for algorithm in options.algorithms.split(","):
            arguments = command_line(
                "optimize",
                data,
                case,
                algorithm=algorithm,
                reference=reference,
                runs=options.runs,
                device=options.device,
            )
            starts = {
                "cold": ([], "cache"),
                "warm": ([], "cache"),
                "cold, no polish": (["--no-polish"], "new"),
            }
            for number, (start, (flags, cache)) in enumerate(starts.items()):
                timings[f"jaxport {algorithm}, {start}"] = time_jaxport(
                    arguments + flags,
                    case,
                    scratch / f"{algorithm}-{number}",
                    scratch / f"{algorithm}-{cache}",
                )
    return timings


def time_peers(case: Case, options: argparse.Namespace) -> dict[str, Timing]:
    timings = {}
    for library in options.peers.split(","):
        python = sys.executable if library == "pymoo" else options.evox_python
        if library == "pymoo" or _has_evox(python):
            runs = min(options.peer_runs or options.runs, options.runs)
            timings[PEERS[library]] = time_peer([case], runs, options.runs, library=library, python=python)
        else:
            print(f"{PEERS[library]} was left out: EvoX is not installed (see --evox-python).\n")
    return timings


def report(case: Case, timings: dict[str, Timing], runs: int, reference: list[float]) -> None:
    fronts = {name: timing.fronts for name, timing in timings.items()}
    whole, region = hypervolume_shares(fronts, case.signs), region_shares(fronts, reference, case.signs)
    pymoo = timings.get(PEERS["pymoo"])
    rows = []
    for name, timing in timings.items():
        meets = meets_reference(pooled_front(timing.fronts, case.signs), reference, case.signs)
        in_region = np.median(region[name])
        rows.append(
            {
                "Program": name,
                "Device": timing.device,
                **timing.cells(runs * case.evaluations),
                **({"Speed-up over pymoo": f"{pymoo.seconds / timing.seconds:.1f}"} if pymoo else {}),
                "Hypervolume": f"{np.median(whole[name]):.3f}",
                "Within the reference": "none reached it" if np.isnan(in_region) else f"{in_region:.3f}",
                "Front meeting the reference": f"{meets.mean():.1%}",
            }
        )
    weeks, assets = case.returns.shape
    print_table(
        f"{case.market} ({weeks} x {assets}): {runs} runs of {case.population} x {case.generations}",
        rows,
        "A cold start has an empty compilation cache. Evaluations a second leave out start-up and "
        "compilation. Memory is the host's. Hypervolumes are the median run's share of all runs pooled. "
        "Only WASF-GA steers toward the reference: it gives up the rest of the front for the region "
        "within it.",
    )


def _has_evox(python: str) -> bool:
    return subprocess.run([python, "-c", "import evox"], capture_output=True).returncode == 0


def main() -> None:
    parser = argument_parser(__doc__, runs=30)
    parser.add_argument("data", type=Path, nargs="?", help="prices or returns, as jaxport reads them")
    parser.add_argument("--device", choices=("auto", "cpu", "gpu"), default="auto", help="jaxport's")
    parser.add_argument("--algorithms", default="wasfga,nsga2,gwasfga,moead", help="default: %(default)s")
    parser.add_argument("--peers", default=",".join(PEERS), help="default: %(default)s")
    parser.add_argument("--peer-runs", type=int, help="time so many runs of a peer, and extrapolate")
    parser.add_argument("--evox-python", default=sys.executable, help="a Python with EvoX and pandas")
    parser.add_argument(
        "--reference", type=float, nargs=3, help="as fractions (default with DATA: the paper's)"
    )
    options = parser.parse_args()
    if not set(options.peers.split(",")) <= set(PEERS):
        parser.error(f"--peers takes some of {', '.join(PEERS)}")

    if options.data:
        case = ruiz_case(market_name(options.data), jp.read_market(options.data).complete().returns)
    else:
        case = ruiz_case("simulated", jp.simulated_market(assets=33, weeks=165).returns)
    case = resized(case, options)
    options.reference = options.reference or (RUIZ_REFERENCE if options.data else SIMULATED_REFERENCE)
    print_setting("pymoo")
    report(case, time_algorithms(case, options) | time_peers(case, options), options.runs, options.reference)


if __name__ == "__main__":
    main()
