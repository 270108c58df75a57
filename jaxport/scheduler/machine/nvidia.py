"""What NVIDIA's driver says of this machine, and why JAX does not use a GPU that it has."""

import os
import platform
import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import jax
import jaxlib

DRIVER_FILES = Path("/proc/driver/nvidia/version"), Path("/dev/nvidiactl")
# The oldest driver, and the lowest compute capability, that JAX's wheels serve with each version of CUDA.
REQUIREMENTS = {13: (580, 7.5), 12: (525, 5.2)}
_ALLOCATOR_SETTINGS = (
    "XLA_PYTHON_CLIENT_PREALLOCATE",
    "XLA_PYTHON_CLIENT_ALLOCATOR",
    "XLA_PYTHON_CLIENT_MEM_FRACTION",
    "XLA_CLIENT_MEM_FRACTION",
)


class Card(NamedTuple):
    """A GPU, as nvidia-smi lists it."""

    name: str
    driver: str
    capability: str  # empty if the driver does not say

    def supports(self, cuda: int) -> bool:
        """Tell whether the card and its driver are new enough for this version of CUDA."""
        driver, capability = REQUIREMENTS[cuda]
        return _leading_number(self.driver) >= driver and _leading_number(self.capability) >= capability

    def __str__(self) -> str:
        capability = f", compute capability {self.capability}" if self.capability else ""
        return f"{self.name} (driver {self.driver}{capability})"


class Driver(NamedTuple):
    """What NVIDIA's driver reports: its cards, or why it lists none."""

    cards: list[Card]
    complaint: str  # what nvidia-smi said, if it listed no card


def _leading_number(text: str) -> float:
    """Read the number that a version begins with. Without one it is infinite, which rules nothing out."""
    match = re.match(r"\d+(\.\d+)?", text)
    return float(match[0]) if match else float("inf")


def find_driver() -> Driver | None:
    """Ask the driver for its cards. Return None without a driver; nothing is run to find that out."""
    tool = shutil.which("nvidia-smi")
    is_loaded = any(map(os.path.exists, DRIVER_FILES))
    driver = _query_nvidia_smi(tool) if tool else Driver([], "")
    return driver if driver.cards or is_loaded else None


def _query_nvidia_smi(tool: str) -> Driver:
    # Older drivers refuse the whole question if it names the compute capability.
    for fields in ("name,driver_version,compute_cap", "name,driver_version"):
        try:
            answer = subprocess.run(
                [tool, f"--query-gpu={fields}", "--format=csv,noheader"],
                capture_output=True,
                text=True,
                errors="replace",
                timeout=10,
            )
        except (OSError, subprocess.TimeoutExpired):
            return Driver([], "nvidia-smi does not answer")
        cards = [_parse_card(line) for line in answer.stdout.splitlines() if "," in line]
        if answer.returncode == 0 and cards:
            return Driver(cards, "")
    said = (answer.stdout + answer.stderr).strip().partition("\n")[0]
    return Driver([], f"nvidia-smi says {said!r}")


def _parse_card(line: str) -> Card:
    name, driver, *rest = (field.strip() for field in line.split(","))
    return Card(name, driver, capability=rest[0] if rest else "")


def allocate_on_demand(shared_among: int = 1) -> None:
    """Have JAX take a GPU's memory as it is needed, and no more than this process's share of the usual 75%.

    JAX reads the setting once, when it starts. The user's own settings of its allocator stay.
    """
    if not any(map(os.environ.get, _ALLOCATOR_SETTINGS)):
        os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
        if shared_among > 1:
            os.environ["XLA_CLIENT_MEM_FRACTION"] = f"{0.75 / shared_among:.4f}"


def installed_plugins() -> dict[int, str]:
    """Return the version of JAX's plugin for each version of CUDA that has one installed."""
    from importlib import metadata

    return {
        cuda: found.version
        for cuda in REQUIREMENTS
        for found in metadata.distributions(name=f"jax-cuda{cuda}-plugin")
    }


def why_unused(driver: Driver | None) -> str:
    """Give the cause and the fix, when JAX offers no GPU."""
    if driver is None:
        return (
            "this machine has no NVIDIA driver; in a notebook choose a GPU runtime, on a cluster ask for "
            "a GPU, and elsewhere install the driver and jaxport's cuda extra"
        )
    return _settings_problem() or _driver_problem(driver) or _plugin_problem(driver.cards) or _start_problem()


def _settings_problem() -> str | None:
    platforms = jax.config.values["jax_platforms"]
    if platforms and platforms.split(",")[0] not in ("cuda", "gpu"):
        return f"JAX_PLATFORMS={platforms} keeps JAX from it; unset that variable"
    visible = os.environ.get("CUDA_VISIBLE_DEVICES", "0")
    if not re.match(r"\s*(\d|GPU-|MIG-)", visible):
        fix = "ask Slurm for one with --gpus" if "SLURM_JOB_ID" in os.environ else "unset that variable"
        return f"CUDA_VISIBLE_DEVICES={visible!r} hides every GPU; {fix}"
    return None


def _driver_problem(driver: Driver) -> str | None:
    if platform.system() != "Linux":
        return "JAX has CUDA on Linux only; on Windows, install jaxport under WSL 2"
    if driver.complaint:
        if "mismatch" in driver.complaint:
            return f"{driver.complaint}; restart the machine to load the updated driver"
        return f"{driver.complaint}; ask for a GPU, with --gpus under Slurm or Docker"
    if driver.cards and not any(card.supports(12) for card in driver.cards):
        oldest_driver, lowest_capability = REQUIREMENTS[12]
        return (
            f"the {driver.cards[0]} is too old for JAX; it takes driver {oldest_driver} and compute "
            f"capability {lowest_capability} or later"
        )
    return None


def _best_cuda(cards: list[Card], plugins: dict[int, str]) -> int:
    """Choose the newest version of CUDA that all cards support, and prefer one that is installed."""
    supported = [cuda for cuda in REQUIREMENTS if all(card.supports(cuda) for card in cards)]
    for cuda in supported:
        if cuda in plugins:
            return cuda
    # Without a card to go by, CUDA 12 is the safer guess.
    return supported[0] if cards and supported else 12


def _plugin_problem(cards: list[Card]) -> str | None:
    plugins = installed_plugins()
    best = _best_cuda(cards, plugins)
    install = _install_command(best)
    if not plugins:
        return f"JAX's CUDA plugin is not installed; run {install}"
    if others := [cuda for cuda in plugins if cuda != best]:
        (other,) = others
        if best in plugins:
            cause = "plugins for CUDA 12 and 13 are both installed"
        else:
            too_old = next(card for card in cards if not card.supports(other))
            cause = f"CUDA {other} does not serve the {too_old}"
        return f"{cause}; run pip uninstall jax-cuda{other}-plugin jax-cuda{other}-pjrt, then {install}"
    if plugins[best] != jaxlib.__version__:
        return (
            f"JAX's CUDA plugin has version {plugins[best]}, but jaxlib has {jaxlib.__version__}; "
            f"run {install}"
        )
    return None


def _start_problem() -> str:
    if os.environ.get("LD_LIBRARY_PATH"):
        fix = "unset LD_LIBRARY_PATH, which can put other CUDA libraries before JAX's own"
    else:
        fix = f"get its CUDA libraries with {_install_command(min(installed_plugins()))}"
    return f"JAX's CUDA plugin did not start; see in nvidia-smi that the GPU has memory free, and {fix}"


def _install_command(cuda: int) -> str:
    """Write the command that installs JAX's plugin. It names jax's version, so jax stays as it is."""
    return f'pip install "jax[cuda{cuda}]=={jax.__version__}"'
