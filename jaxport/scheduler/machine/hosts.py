"""Several processes that share the jobs of one search.

Jobs never interact, so each process computes on its own devices alone, and talks to the lead only.
`jax.distributed` brings the processes together, and ends them all if a host falls silent.
"""

import atexit
import json
import os
import secrets
import signal
import threading
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np

from jaxport.errors import InputError
from jaxport.options.numbers import whole_number
from jaxport.scheduler.machine import connections, slurm
from jaxport.scheduler.machine.connections import Arrays, Connection
from jaxport.scheduler.machine.nvidia import allocate_on_demand

# A process that is silent for this long counts as dead, and JAX ends all the others.
HEARTBEAT_SECONDS = 30

_VARIABLES = "JAXPORT_COORDINATOR", "JAXPORT_PROCESSES", "JAXPORT_PROCESS_ID"
_SLURM_VARIABLES = "SLURM_JOB_ID", "SLURM_STEP_NODELIST", "SLURM_NTASKS", "SLURM_PROCID", "SLURM_LOCALID"
_connections: list[Connection] = []  # the lead's to all others, or another's to the lead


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
        options["local_device_ids"], other_tasks = slurm.own_gpus()
        if other_tasks:
            allocate_on_demand(shared_among=1 + other_tasks)
    jax.config.update("jax_cpu_collectives_implementation", None)
    # The preemption service would swallow a scheduler's SIGTERM.
    can_disable_preemption = "jax_enable_preemption_service" in jax.config.values
    if can_disable_preemption:
        jax.config.update("jax_enable_preemption_service", False)
    try:
        jax.distributed.initialize(heartbeat_timeout_seconds=HEARTBEAT_SECONDS, **options)
    except RuntimeError as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"cannot join the other processes; join once, before any computation: {reason}"
        ) from error
    if not can_disable_preemption and threading.current_thread() is threading.main_thread():
        # Take the signal back from the service.
        signal.signal(signal.SIGTERM, signal.getsignal(signal.SIGTERM) or signal.SIG_DFL)
    if count() > 1:
        _connect(
            options.get("coordinator_bind_address") or os.environ.get("JAX_COORDINATOR_BIND_ADDRESS", "")
        )


def _connect(bind_address: str) -> None:
    """Connect every process to the lead, which listens where the coordinator does.

    The lead announces its port and a secret token in the coordinator's store.
    """
    store = _distributed_state().client
    key = "jaxport/lead"
    if is_lead_process():
        with connections.listen(_host_of(bind_address)) as server:
            token = secrets.token_hex(16)
            store.key_value_set(key, f"{server.getsockname()[1]} {token}")
            _connections[:] = connections.accept(server, token.encode(), count())
    else:
        port, token = store.blocking_key_value_get(key, 1000 * connections.CONNECT_SECONDS).split()
        lead = _host_of(_distributed_state().coordinator_address)
        _connections[:] = [connections.connect(lead, int(port), token.encode(), own_number())]
    for connection in _connections:
        atexit.register(connection.close)  # before JAX's own handler, which waits for all processes to end


def _host_of(address: str) -> str:
    """Return the host of HOST:PORT. It is empty for the address that stands for all of this machine's."""
    return address.rpartition(":")[0].removeprefix("[::]").strip("[]")


def _explicit_options(coordinator: Any, processes: Any, process_id: Any) -> dict[str, Any]:
    """Check the three values that name the processes, and return them as JAX's keywords."""
    if None in (coordinator, processes, process_id):
        raise InputError(
            f"no other processes are named; start under srun, or set all of {', '.join(_VARIABLES)}"
        )
    host, _, port = str(coordinator).rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 2**16):
        raise InputError(f"the coordinator {coordinator!r} is no address; write it as HOST:PORT")
    processes = whole_number(_digits_as_int(processes), "the number of processes", 1)
    process_id = whole_number(_digits_as_int(process_id), "the process id", 0)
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


def _digits_as_int(value: Any) -> Any:
    return int(value) if isinstance(value, str) and value.isdecimal() else value


def _distributed_state() -> Any:
    # JAX has no public way to its coordinator, nor to the count of processes without starting the devices.
    from jax._src.distributed import global_state

    return global_state


def count() -> int:
    """Return the number of processes that share the search, which is 1 until they are joined."""
    return _distributed_state().num_processes if jax.distributed.is_initialized() else 1


def own_number() -> int:
    """Return this process's number. The lead's is 0."""
    return _distributed_state().process_id if jax.distributed.is_initialized() else 0


def is_lead_process() -> bool:
    """Tell whether this is process 0, the only one that prints and writes files."""
    return own_number() == 0


def gather(own: Arrays) -> list[Arrays]:
    """Collect every process's arrays in the lead, in order. The others get an empty list.

    All processes must call this and the functions below at the same points.
    """
    if is_lead_process():
        return [own, *(connection.receive() for connection in _connections)]
    _connections[0].send(own)
    return []


def scatter(parts: Sequence[Arrays]) -> Arrays:
    """Send each process its own among the lead's `parts`, and return this process's."""
    if not is_lead_process():
        return _connections[0].receive()
    for connection, part in zip(_connections, parts[1:], strict=True):
        connection.send(part)
    return parts[0]


def from_lead(arrays: Arrays) -> Arrays:
    """Return the lead's `arrays` in every process."""
    return scatter([arrays] * count())


def exchange(own: Arrays) -> list[Arrays]:
    """Return every process's arrays in all of them, in order."""
    parts = gather(own) or [{}] * count()  # the others have nothing to send, but must receive as often
    return [from_lead(part) for part in parts]


def exchange_json(own: Any) -> list[Any]:
    """Return every process's value in all of them, in order. It may be anything that JSON can hold."""
    text = json.dumps(own, default=np.generic.item)
    return [json.loads(part["text"].item()) for part in exchange({"text": np.array(text)})]


def require_agreement(settings: Mapping[str, Any]) -> None:
    """Refuse, in every process, to go on if they were given different jobs."""
    lead, *others = exchange({name: np.array(json.dumps(value)) for name, value in settings.items()})
    for process, theirs in enumerate(others, 1):
        names = [name for name in lead if lead[name] != theirs.get(name)]
        if names:
            raise InputError(
                f"processes 0 and {process} differ in {', '.join(names)}; give all the same files and options"
            )
