"""Writes a command's help: an example, the common options, then the others by topic."""

import shutil
import textwrap
from collections.abc import Iterator
from typing import Any

from typer.core import TyperCommand

from jaxport.cli.arguments import Panels, Source
from jaxport.options import Option

COMMON = ("model", "assets", "min_weight", "max_weight", "select", "holdout", "window", "step", "out")
INDENT, MOST_COLUMNS = 28, 110


def _wrapped(text: str, first: str, indent: int) -> Iterator[str]:
    """Wrap text at an indent, and never break a word. `first` leads it, on a line of its own if long."""
    if len(first) + 2 > indent > 0:
        yield first
        first = ""
    width = max(min(shutil.get_terminal_size().columns, MOST_COLUMNS) - 4, INDENT + 20)
    yield from textwrap.wrap(
        text,
        width,
        initial_indent=first.ljust(indent),
        subsequent_indent=" " * indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _described(option: Option) -> Iterator[str]:
    default = f" Default: {option.default_in_words}." if option.default_in_words else ""
    return _wrapped(option.help + default, f"  {option.usage}", INDENT)


def _common_first(panels: Panels) -> dict[str, list[Option]]:
    """Move the most used options to a panel at the top, in the commands that save a result."""
    options = {option.name: option for panel in panels.values() for option in panel}
    common = [options[name] for name in COMMON if name in options] if "out" in options else []
    arranged = {"Common": common}
    for title, panel in panels.items():
        arranged[title] = [option for option in panel if option not in common]
    return {title: panel for title, panel in arranged.items() if panel}


def command_class(source: Source | None, panels: Panels, example: str) -> type[TyperCommand]:
    """Make the class of a typer command that prints its help in this layout."""

    class Command(TyperCommand):
        def format_help(self, ctx: Any, formatter: Any) -> None:
            self.format_usage(ctx, formatter)
            lines = ["", *_wrapped(self.help or "", "", 0), "", "Example:"]
            lines.append(" \\\n  ".join(_wrapped(example, "", 4)))
            if source is not None:
                lines += ["", *_wrapped(source.help, source.metavar, INDENT)]
            for title, options in _common_first(panels).items():
                lines += ["", f"{title} options:"]
                for option in options:
                    lines += _described(option)
            formatter.write("\n".join(lines))

    return Command
