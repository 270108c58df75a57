"""Markdown output."""

import platform
from collections.abc import Mapping, Sequence
from importlib import metadata

from experiments.peers.runner import usable_cores


def print_table(title: str, rows: Sequence[Mapping[str, object]], note: str = "") -> None:
    """Print a table whose rows map a heading to a cell. A cell that a row lacks stays empty."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, ["---"] * len(columns), *([row.get(column, "") for column in columns] for row in rows)]
    table = "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
    print("\n\n".join(filter(None, [f"### {title}", table, note])), end="\n\n", flush=True)


def print_setting(*packages: str) -> None:
    """Print the machine and the versions, without which no timing means anything."""
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("jaxport", "jax", *packages))
    print(
        f"{platform.machine()}, CPU cores: {usable_cores()}; Python {platform.python_version()}, {versions}\n"
    )


def gigabytes(size: float) -> str:
    return f"{size / 1e9:.2f} GB"
