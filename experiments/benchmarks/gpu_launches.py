"""Compile for an A100 without one, and count launches, waits for the host and device memory. Nothing runs.

Needs CUDA 13's ptxas on PATH, and the gpu-compiler extra:

python -m experiments.benchmarks.gpu_launches [--algorithms wasfga] [--populations 100,300]
"""

import argparse
import functools
import re
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.experimental import topologies
from jax.sharding import SingleDeviceSharding

from experiments.common.programs import CHUNK, REFERENCE, Call, device_bytes, program_calls, simulated_window
from experiments.common.tables import print_setting, print_table
from jaxport.engine import Search
from jaxport.engine.footprint import estimate_footprint
from jaxport.engine.tiling import Tile
from jaxport.evolution import picks
from jaxport.evolution.scalarising import Candidates, Directions
from jaxport.objectives import resolve_model
from jaxport.workflows.compare.contenders import OF_THE_PAPERS

A100_LIMITS = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "shared_memory_per_core": 164 * 2**10,
    "l2_cache_size": 40 * 2**20,
    "device_memory_size": 79 * 10**9,
    "memory_bandwidth": 2039 * 10**9,
}
PAPER_TILE = Tile(windows=1, runs=30)


class Step(NamedTuple):
    """One of XLA's thunks: a kernel, a copy, or a container of other steps."""

    kind: str
    inner: list["Step"]
    trips: int | None = 1  # None for a loop that asks the device after each round whether to go on

    def launches(self) -> int:
        """A loop of unknown length counts as one round."""
        if self.kind == "condition":
            return 0
        own = sum(step.launches() for step in self.inner) if self.inner else 1
        if self.trips is None:
            return own + 2 * sum(step.launches() for step in self.inner[0].inner)
        return self.trips * own

    def waiting_loops(self) -> int:
        own = self.trips is None or self.kind == "kConditional"
        return own + (self.trips or 1) * sum(step.waiting_loops() for step in self.inner)


def absent_a100() -> Any:
    jax.devices()  # loads the plugin
    limits = " ".join(f"{name}: {value}" for name, value in A100_LIMITS.items())
    target = (
        'platform_name: "CUDA" device_description_str: "A100" dnn_version_info { major: 9 minor: 10 } '
        f"gpu_device_info {{ cuda_compute_capability {{ major: 8 }} {limits} }}"
    )
    try:
        return topologies.get_topology_desc("a100", "cuda", target_config=target, topology="1x1x1").devices[0]
    except (RuntimeError, NotImplementedError) as error:
        raise SystemExit(f"{error}\nInstall jax-cuda13-plugin=={jax.__version__} first.") from error


def compile_steps(call: Call) -> tuple[Any, Step]:
    """The compiled program, and the steps that XLA's runtime would go through."""
    with tempfile.TemporaryDirectory() as folder:
        # Command buffers would group the same kernels into CUDA graphs.
        compiled = call.compile({"xla_dump_to": folder, "xla_gpu_enable_command_buffer": ""})
        sequence, metadata = (
            next(Path(folder).glob(f"*.{name}.txt")).read_text()
            for name in ("thunk_sequence", "thunk_metadata")
        )
    trips = dict(re.findall(r'%(\S+) = .* while\(.*"known_trip_count":\{"n":"(\d+)"', compiled.as_text()))
    names = {
        int(number): name for name, number in re.findall(r'annotation: "(.*)"\s+thunk_id: (\d+)', metadata)
    }
    return compiled, _parse(sequence, {number: trips.get(name) for number, name in names.items()})


def _parse(sequence: str, trips: dict[int, str | None]) -> Step:
    open_steps = [(-1.0, Step("program", []))]
    for line in sequence.splitlines():
        if match := re.match(r"( *)(\d+): (\w+)", line):
            depth, step = float(len(match[1])), Step(match[3], [])
            if step.kind == "kWhile":
                known = trips[int(match[2])]
                step = step._replace(trips=int(known) if known else None)
        elif line.strip() in ("condition:", "body:"):
            # These labels are not indented in step with their loop, which is the last one that lacks them.
            while not (open_steps[-1][1].kind == "kWhile" and len(open_steps[-1][1].inner) < 2):
                open_steps.pop()
            depth, step = open_steps[-1][0] + 0.5, Step(line.strip(" :"), [])
        else:
            continue
        while open_steps[-1][0] >= depth:
            open_steps.pop()
        open_steps[-1][1].inner.append(step)
        open_steps.append((depth, step))
    return open_steps[0][1]


def generation_row(device: Any, algorithm: str, population: int, tile: Tile) -> dict[str, object]:
    search = Search(
        resolve_model("masdvar"),
        reference=REFERENCE,
        algorithm=algorithm,
        population=population,
        polish=False,
    )
    window = simulated_window(search)
    compiled, program = compile_steps(program_calls(search, window, tile, device)["advance"])
    (generations,) = (step for step in program.inner if step.trips == CHUNK)
    needs = estimate_footprint(search, window, on_cpu=False)
    return {
        "Algorithm": algorithm,
        "Population": f"{population:,}",
        "Windows x runs": f"{tile.windows} x {tile.runs}",
        "Launches a generation": f"{generations.launches() // CHUNK:,}",
        "Loops that wait": generations.waiting_loops() // CHUNK,
        "Device memory": f"{device_bytes(compiled) / 1e6:,.0f} MB",
        "Planned": f"{tile.windows * (needs.window + tile.runs * needs.job) / 1e6:,.0f} MB",
    }


def survival_row(device: Any, population: int) -> dict[str, object]:
    shape = functools.partial(jax.ShapeDtypeStruct, dtype=jnp.float32, sharding=SingleDeviceSharding(device))
    pool = Candidates(shape((PAPER_TILE.runs, 3, 2 * population)), shape((PAPER_TILE.runs, 2 * population)))
    directions = Directions(shape((population, 3)), shape((population,)))
    plain, blocked = (
        compile_steps(Call(jax.jit(jax.vmap(pick, (0, None))), (pool, directions)))[1].launches()
        for pick in (picks.one_at_a_time, picks.pick_in_turn)
    )
    return {
        "Population": f"{population:,}",
        "One pick at a time": f"{plain:,}",
        "In blocks": f"{blocked:,}",
        "Ratio": f"{blocked / plain:.2f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--algorithms", default=",".join(OF_THE_PAPERS), help="default: %(default)s")
    parser.add_argument(
        "--populations", default="100,300,1000,10000", help="of survival (default: %(default)s)"
    )
    options = parser.parse_args()
    jax.config.update("jax_platforms", "cpu")
    print_setting()
    device = absent_a100()

    sizes = map(int, options.populations.split(","))
    print_table("Launches of WASF-GA's survival", [survival_row(device, size) for size in sizes])
    tiles = PAPER_TILE, Tile(1, 1000), Tile(1, 3000), Tile(100, 30)
    cases = [*((300, tile) for tile in tiles), (3000, PAPER_TILE)]
    rows = [generation_row(device, name, *case) for name in options.algorithms.split(",") for case in cases]
    print_table("One generation", rows, "A loop that waits counts as one round.")


if __name__ == "__main__":
    main()
