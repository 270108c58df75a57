"""`jaxport report`: write a saved result's page again."""

from pathlib import Path
from typing import Annotated

import typer

from jaxport.cli.arguments import Given, Panels
from jaxport.cli.terminal import print_line

SOURCE = Annotated[Path, typer.Argument(metavar="DIR", help="The folder that --out named.")]
PANELS: Panels = {}


def command(given: Given) -> None:
    """Write report.html again from a saved result."""
    from jaxport.results.loading import rebuild_report

    print_line(f"Wrote {rebuild_report(given['source'])}")
