"""Time a generation under several interpreters, each with its own jax and with jaxport's dependencies.

python -m experiments.benchmarks.speed.jax_versions .venv-3.11/bin/python .venv-3.13/bin/python [--plain]
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

from experiments.common.tables import print_setting, print_table

ALGORITHMS = "wasfga", "nsga2"
POPULATION, GENERATIONS, REPEATS = 300, 300, 7


def measure() -> None:
    """Time one run on one core, so that only the compiled code counts."""
    import jax

    import jaxport as jp
    from experiments.common.programs import REFERENCE
    from jaxport.kernels.platforms import uses_hints

    problem = jp.simulated_market(assets=33, weeks=165), "masdvar", jp.Constraints(9)
    sizes = {"population": POPULATION, "generations": GENERATIONS, "runs": 1}
    seconds = {}
    for algorithm in ALGORITHMS:
        options = {"reference": REFERENCE, "algorithm": algorithm, "polish": False, "device": "cpu"}
        times = [jp.optimize(*problem, **options, **sizes).seconds["search"] for _ in range(1 + REPEATS)]
        seconds[algorithm] = statistics.median(times[1:]) / GENERATIONS
    print(json.dumps({"jax": jax.__version__, "hints": uses_hints(), "seconds": seconds}))


def measure_under(interpreter: str, hints: bool) -> dict:
    output = subprocess.check_output(
        [os.path.abspath(interpreter), "-c", f"from {__spec__.name} import measure; measure()"],
        cwd=Path(__file__).parents[3],
        env=os.environ | {"JAXPORT_HINTS": str(int(hints))},
    )
    return json.loads(output.splitlines()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("interpreters", nargs="*", default=[sys.executable], help="the first is the base")
    parser.add_argument("--plain", action="store_true", help="also time the first without hints")
    options = parser.parse_args()
    print_setting()
    results = [measure_under(interpreter, hints=True) for interpreter in options.interpreters]
    if options.plain:
        results.append(measure_under(options.interpreters[0], hints=False))
    rows = [
        {"jax": result["jax"], "Hints": "on" if result["hints"] else "off"}
        | {
            f"`{name}`": f"{1e6 * taken:,.0f} us ({taken / results[0]['seconds'][name]:.2f}x)"
            for name, taken in result["seconds"].items()
        }
        for result in results
    ]
    print_table(f"A generation of {POPULATION} portfolios of `masdvar`", rows, f"Medians of {REPEATS}.")


if __name__ == "__main__":
    main()
