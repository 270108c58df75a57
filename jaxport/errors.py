"""The one error that users are meant to see."""

import functools
import sys
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class InputError(ValueError):
    """Data, constraints or options that jaxport cannot use. The message names the cause and the fix."""


def refuse_tracers(what: str, given: Any) -> None:
    """Refuse a traced value anywhere in `given`, for the host code that `what` names.

    That code would otherwise fail deep inside, with an error of JAX's that names no way out.
    """
    jax = sys.modules.get("jax")  # there are no tracers before jax is imported
    if jax and isinstance(given, jax.core.Tracer):
        raise InputError(
            f"{what} runs on the host, so it cannot go inside jit, vmap or grad: "
            "use jaxport.functional, whose `run` and `objectives` can"
        )
    if isinstance(given, dict | list | tuple):
        parts = given.values() if isinstance(given, dict) else given
        for part in parts:
            refuse_tracers(what, part)


def host_only(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make `function` refuse to run inside jit, vmap or grad."""

    @functools.wraps(function)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        refuse_tracers(function.__name__, (arguments, keywords))
        return function(*arguments, **keywords)

    return checked
