"""Several processes that share the jobs of one search.

Jobs never interact, so each process computes on its own devices alone. The few messages between them
pass through the coordinator of `jax.distributed`: no collective runs, and no other port is opened.
"""

import atexit
import io
import itertools
import json
import os
import signal
import threading
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxport.errors import InputError
from jaxport.machine import slurm
from jaxport.machine.nvidia import allocate_on_demand
from jaxport.numbers import whole_number

Arrays = dict[str, np.ndarray]

# A process that is silent for this long counts as dead, and JAX ends all the others.
HEARTBEAT_SECONDS = 30
POLL_MILLISECONDS = 500

_VARIABLES = "JAXPORT_COORDINATOR", "JAXPORT_PROCESSES", "JAXPORT_PROCESS_ID"
_SLURM_VARIABLES = "SLURM_JOB_ID", "SLURM_STEP_NODELIST", "SLURM_NTASKS", "SLURM_PROCID", "SLURM_LOCALID"
_rounds = itertools.count()


def join_hosts(
    coordinator: str | None = None, processes: int | None = None, process_id: int | None = None
) -> None:
    """Share all later searches with other processes. Call it in each, before any JAX computation.

    Give the HOST:PORT of process 0, the number of processes and this one's number. What is left out comes
    from JAXPORT_COORDINATOR, JAXPORT_PROCESSES and JAXPORT_PROCESS_ID, or all three from Slurm.
    """
    given = [
        os.environ.get(name) if value is None else value
        for name, value in zip(_VARIABLES, (coordinator, processes, process_id), strict=True)
    ]
    # Naming the method keeps JAX from probing the network for cloud clusters.
    if given == [None] * 3 and all(name in os.environ for name in _SLURM_VARIABLES):
        options: dict[str, Any] = {"cluster_detection_method": "slurm"}
    else:
        options = {"cluster_detection_method": "deactivate", **_explicit_options(*given)}
    if "SLURM_LOCALID" in os.environ and not os.environ.get("JAX_LOCAL_DEVICE_IDS"):
        options["local_device_ids"], is_shared = slurm.own_gpus(os.environ)
        if is_shared:
            allocate_on_demand()
    jax.config.update("jax_cpu_collectives_implementation", None)
    # The preemption service would swallow a scheduler's SIGTERM.
    if can_turn_it_off := "jax_enable_preemption_service" in jax.config.values:
        jax.config.update("jax_enable_preemption_service", False)
    try:
        jax.distributed.initialize(heartbeat_timeout_seconds=HEARTBEAT_SECONDS, **options)
    except RuntimeError as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"cannot join the other processes; join once, before any computation: {reason}"
        ) from error
    if not can_turn_it_off and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.getsignal(signal.SIGTERM) or signal.SIG_DFL)
    atexit.register(_say_goodbye, own_number())


def _explicit_options(coordinator: Any, processes: Any, process_id: Any) -> dict[str, Any]:
    if None in (coordinator, processes, process_id):
        raise InputError(
            f"no other processes are named; start under srun, or set all of {', '.join(_VARIABLES)}"
        )
    host, _, port = str(coordinator).rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 2**16):
        raise InputError(f"the coordinator {coordinator!r} is no address; write it as HOST:PORT")
    processes, process_id = (
        whole_number(int(value) if isinstance(value, str) and value.isdecimal() else value, what, least)
        for value, what, least in (
            (processes, "the number of processes", 1),
            (process_id, "the process id", 0),
        )
    )
    if process_id >= processes:
        raise InputError(
            f"the process id is {process_id}; number {processes} processes from 0 to {processes - 1}"
        )
    is_loopback = host in ("localhost", "[::1]") or host.startswith("127.")
    return {
        "coordinator_address": coordinator,
        "coordinator_bind_address": coordinator if is_loopback else None,
        "num_processes": processes,
        "process_id": process_id,
    }


def _state() -> Any:
    # JAX has no public way to its coordinator's key-value store.
    from jax._src.distributed import global_state

    return global_state


def count() -> int:
    return _state().num_processes if jax.distributed.is_initialized() else 1


def own_number() -> int:
    return _state().process_id if jax.distributed.is_initialized() else 0


def is_lead_process() -> bool:
    """Only the lead prints and writes files."""
    return own_number() == 0


def exchange(own: Arrays) -> list[Arrays]:
    """Every process's arrays, in order. All processes must call this at the same points."""
    if count() == 1:
        return [own]
    client, number, message = _state().client, next(_rounds), io.BytesIO()
    np.savez(message, **own)  # type: ignore[arg-type]
    client.key_value_set_bytes(f"jaxport/{number}/{own_number()}", message.getvalue())
    parts = [own if process == own_number() else _receive(number, process) for process in range(count())]
    # Whoever has written this round has read the one before.
    client.key_value_delete(f"jaxport/{number - 1}/{own_number()}")
    return parts


def from_lead(arrays: Arrays | None) -> Arrays:
    return exchange(arrays if arrays and is_lead_process() else {})[0]


def require_agreement(settings: Mapping[str, Any]) -> None:
    """Refuse, in every process, to go on if they were given different jobs."""
    lead, *others = exchange({name: np.array(json.dumps(value)) for name, value in settings.items()})
    for process, theirs in enumerate(others, 1):
        if names := [name for name in lead if lead[name] != theirs.get(name)]:
            raise InputError(
                f"processes 0 and {process} differ in {', '.join(names)}; give all the same files and options"
            )


def _receive(number: int, process: int) -> Arrays:
    client, has_left = _state().client, False
    while True:
        try:
            message = client.blocking_key_value_get_bytes(f"jaxport/{number}/{process}", POLL_MILLISECONDS)
            return dict(np.load(io.BytesIO(message), allow_pickle=False))
        except jax.errors.JaxRuntimeError as error:
            if has_left or "DEADLINE_EXCEEDED" not in str(error):
                raise ConnectionError(f"process {process} has ended; its own output says why") from error
        has_left = bool(client.key_value_dir_get(f"jaxport/left/{process}/"))


def _say_goodbye(process: int) -> None:
    """A process that ends with an error still sends heartbeats, while JAX waits for the others to end."""
    if jax.distributed.is_initialized():
        _state().client.key_value_set(f"jaxport/left/{process}/at_exit", "")
