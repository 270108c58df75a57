"""Compile a traced function to machine code, once for all the devices of a kind."""

import collections
import contextlib
import io
import pickle
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Executor, Future
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.extend.backend import get_compile_options
from jaxlib.xla_client import DeviceList

from jaxport.kernels.cache_folder import digest
from jaxport.kernels.platforms import compiler_options

MOST_IN_MEMORY = 32  # a search has three programs, and a chain six

_this_thread = threading.local()


def _notice_cache_hit(event: str, **_: Any) -> None:
    if event == "/jax/compilation_cache/cache_hits":
        _this_thread.hit_the_cache = True


# Code that JAX has loaded from its own persistent cache serializes without complaint, but loses its
# functions and fails when it is called. Only this event tells it from code that was just compiled.
jax.monitoring.register_event_listener(_notice_cache_hit)


class MachineCode:
    """One function's executable on each device that has asked for it."""

    def __init__(self, executable: Any, device: Any, serialized: Any) -> None:
        self.serialized = serialized  # None where JAX cannot do that, as with a callback into Python
        self._executables = {device: executable}

    @classmethod
    def compile(cls, lowered: Any, device: Any) -> "MachineCode":
        """Compile a lowered function for the device, and serialize the code where JAX can."""
        _this_thread.hit_the_cache = False
        executable = compile_with_known_options(lowered, compiler_options(device.platform))
        serialized = None
        if not _this_thread.hit_the_cache:
            # Do it now: after its first call, JAX refuses to serialize a program that sorts.
            with contextlib.suppress(Exception):
                serialized = device.id, *serialize_executable.serialize(executable)
        return cls(executable, device, serialized)

    @classmethod
    def load(cls, serialized: Any, device: Any) -> "MachineCode":
        """Load the `serialized` code of an earlier compilation onto the device."""
        return cls(_deserialize(serialized, device), device, serialized)

    def on(self, device: Any, lower: Callable[[], Any]) -> Any:
        """Return the device's executable. If the code cannot be copied there, call `lower` and compile."""
        if device not in self._executables:
            try:
                self._executables[device] = _deserialize(self.serialized, device)
            except Exception:
                options = compiler_options(device.platform)
                self._executables[device] = compile_with_known_options(lower(), options)
        return self._executables[device]

    def __call__(self, *arguments: Any) -> Any:
        """Run the code on the device that it was compiled for or loaded onto."""
        return next(iter(self._executables.values()))(*arguments)


def compile_with_known_options(lowered: Any, options: dict[str, Any]) -> Any:
    """Compile with the options that this version of XLA knows. Its error names any that it refuses."""
    try:
        return lowered.compile(options)
    except jax.errors.JaxRuntimeError as error:
        others = {name: value for name, value in options.items() if name not in str(error)}
        if others == options:
            raise
    return compile_with_known_options(lowered, others)


def _deserialize(serialized: Any, device: Any) -> Any:
    """Load serialized code onto a device.

    JAX's own function serves only the device that compiled the code. For any other, this does what JAX's
    persistent cache does to move code between GPUs.
    """
    made_for, payload, inputs, outputs = serialized
    if device.id == made_for:
        return serialize_executable.deserialize_and_load(
            payload, inputs, outputs, backend=device.client, execution_devices=[device]
        )

    class OntoDevice(pickle.Unpickler):
        def persistent_load(self, reference: tuple[Any, ...]) -> Any:
            if reference[0] != "exec":
                return {"device": device, "client": device.client}[reference[0]]
            options = get_compile_options(1, 1, np.array([[device.id]]), backend=device.client)
            code = device.client.deserialize_executable(reference[1], DeviceList((device,)), options)
            if code.local_devices() != [device]:
                raise ValueError("the code stayed on another device")
            return code

    parts = OntoDevice(io.BytesIO(payload)).load()
    # jax 0.12 put a version before the three parts, and constants after them.
    if len(parts) == 3:
        unloaded, arguments, no_keywords = parts
        constants = []
    else:
        _, unloaded, arguments, no_keywords, constants = parts
    return jax.stages.Compiled(
        unloaded.load(), constants, inputs.unflatten(arguments), outputs, no_kwargs=no_keywords
    )


class RecentPrograms:
    """A thread-safe cache of the last MOST_IN_MEMORY programs that were stored."""

    def __init__(self) -> None:
        self._programs: collections.OrderedDict[Hashable, Any] = collections.OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Any:
        return self._programs.get(key)

    def store(self, key: Hashable, program: Any) -> Any:
        with self._lock:
            self._programs[key] = program
            self._programs.move_to_end(key)
            while len(self._programs) > MOST_IN_MEMORY:
                self._programs.popitem(last=False)
        return program


_by_trace = RecentPrograms()


def trace_digest(traced: Any, lowered: Any) -> str | None:
    """Hash a program's text and constants.

    Return None if the program calls back into Python, because its text does not show those functions.
    """
    text = lowered.as_text()
    if "callback" in text:
        return None
    return digest(text, [_constant_bytes(constant) for constant in traced.jaxpr.consts])


def _constant_bytes(constant: Any) -> bytes:
    is_random_key = "key" in str(getattr(constant, "dtype", ""))
    return np.asarray(jax.random.key_data(constant) if is_random_key else constant).tobytes()


def has_failed(code: Future[Any]) -> bool:
    """Tell whether a compilation in the background was cancelled or has raised an error."""
    return code.done() and (code.cancelled() or code.exception() is not None)


def compile_by_trace(traced: Any, lowered: Any, device: Any, pool: Executor) -> Future[MachineCode]:
    """Start compiling in the pool, unless an equal trace already has machine code.

    A user's function can change in ways that only a fresh trace shows, so the trace itself is the key.
    """
    options = compiler_options(device.platform)
    content = trace_digest(traced, lowered)
    key = content, device, str((lowered.in_tree, traced.jaxpr.in_avals, lowered.out_tree, options))
    code = _by_trace.get(key)
    if code is None or has_failed(code):
        code = pool.submit(MachineCode.compile, lowered, device)
    return code if content is None else _by_trace.store(key, code)
