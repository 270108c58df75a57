"""The option tables of docs/reference.md. `python -m tests.manual.reference_tables` writes them again."""

import importlib
import re
from pathlib import Path

from jaxport.cli.app import COMMANDS

PAGE = Path(__file__).parents[2] / "docs" / "reference.md"
BETWEEN_MARKS = re.compile(r"(?<=<!-- generated -->\n).*(?=<!-- end -->)", re.DOTALL)


def commands_by_option():
    """By topic, then by what the help says of an option."""
    topics, homes = {}, {}
    for command in COMMANDS:
        for title, panel in importlib.import_module(f"jaxport.cli.{command}").PANELS.items():
            for option in panel:
                cells = f"`{option.usage}`", option.default_in_words, option.help
                home = homes.setdefault(cells, title)
                topics.setdefault(home, {}).setdefault(cells, []).append(command)
    return topics


def tables():
    lines = []
    for title, options in commands_by_option().items():
        lines += [
            "",
            f"### {title} options",
            "",
            "| Option | Default | Meaning | Commands |",
            "|---|---|---|---|",
        ]
        for cells, commands in options.items():
            texts = (re.sub(r"(?<![`\w])(--[a-z-]+)(?![^`]*`$)", r"`\1`", cell) for cell in cells[1:])
            row = cells[0], *texts, ", ".join(commands)
            lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |")
    return "\n".join(lines) + "\n\n"


if __name__ == "__main__":
    PAGE.write_text(BETWEEN_MARKS.sub(lambda _: tables(), PAGE.read_text("utf-8")), "utf-8")
