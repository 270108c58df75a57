"""The options that say where a search runs and where its result goes. None of them decides the result."""

import os
from dataclasses import dataclass
from typing import Any

from jaxport.options.option import Options, option


@dataclass(frozen=True, init=False)
class MachineOptions(Options):
    """Where the scheduler runs the jobs."""

    device: Any = option("NAME", "cpu, gpu, or auto for a GPU where JAX finds one.", default="auto")
    max_memory: int | str | None = option("SIZE", "The most memory that the search may use, such as 4GB.")


@dataclass(frozen=True, init=False)
class OutputOptions(Options):
    """The folder for checkpoints and the result, and what to do with what it already holds."""

    out: str | os.PathLike[str] | None = option("DIR", "Keep checkpoints and save the result here.")
    resume: bool = option(None, "Go on with the job in --out.", default=False)
    overwrite: bool = option(None, "Replace the result or the checkpoint in --out.", default=False)
