"""Compile for an A100 that is not there, and read off the steps that XLA's runtime would launch."""

import functools
import re
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import jax
from jax.experimental import topologies

from experiments.common.programs import Call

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
QUICKLY = {"xla_gpu_disable_gpuasm_optimizations": True}  # ptxas has no say in what is launched


class Step(NamedTuple):
    """One of XLA's thunks: a kernel, a copy, or a container of other steps."""

    kind: str
    inner: list["Step"]
    trips: int | None = 1  # None for a loop that asks the device after each round whether to go on

    def launches(self) -> int:
        """Count the launches, with one round for a loop of unknown length."""
        if self.kind == "condition":
            return 0
        own = sum(step.launches() for step in self.inner) if self.inner else 1
        if self.trips is None:
            return own + 2 * sum(step.launches() for step in self.inner[0].inner)
        return self.trips * own

    def waiting_loops(self) -> int:
        """Count the loops and branches for which the host must wait on the device."""
        own = self.trips is None or self.kind == "kConditional"
        return own + (self.trips or 1) * sum(step.waiting_loops() for step in self.inner)


@functools.cache
def absent_a100() -> Any:
    """Return a device that XLA compiles for as it would for an A100."""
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
    """Return the compiled program, and the steps that XLA's runtime would go through."""
    with tempfile.TemporaryDirectory() as folder:
        # Command buffers would group the same kernels into CUDA graphs.
        compiled = call.compile(QUICKLY | {"xla_dump_to": folder, "xla_gpu_enable_command_buffer": ""})
        sequence, metadata = (
            next(Path(folder).glob(f"*.{name}.txt")).read_text()
            for name in ("thunk_sequence", "thunk_metadata")
        )
    trips = dict(re.findall(r'%(\S+) = .* while\(.*"known_trip_count":\{"n":"(\d+)"', compiled.as_text()))
    names = {
        int(number): name for name, number in re.findall(r'annotation: "(.*)"\s+thunk_id: (\d+)', metadata)
    }
    return compiled, _parse(sequence, {number: trips.get(name) for number, name in names.items()})


def costs_of(compiled: Any) -> tuple[float, float]:
    """Count arithmetic operations and bytes moved, by XLA's analysis of the program as fused for the GPU."""
    # `compiled.cost_analysis()` needs the device, but any client can analyse the module.
    from jax._src.lib import _jax

    (module,) = compiled.runtime_executable().hlo_modules()
    costs = _jax.hlo_module_cost_analysis(jax.devices("cpu")[0].client, module)
    return costs["flops"], costs["bytes accessed"]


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
