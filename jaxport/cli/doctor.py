"""`jaxport doctor`: whether this installation works, and on which devices."""

import typer

from jaxport.cli.arguments import GivenOptions, Panels
from jaxport.cli.terminal import print_line
from jaxport.options import Option

BENCHMARK = Option("benchmark", None, "Also time every algorithm, for a minute or two on each device.")
SOURCE = None
PANELS: Panels = {"Checks": (BENCHMARK,)}


def command(given: GivenOptions) -> None:
    """Check the installation and each device, and say why a GPU is not used."""
    from jaxport.workflows.doctor import doctor

    checkup = doctor(benchmark=bool(given.get("benchmark")), progress=True)
    for line in str(checkup).splitlines():
        print_line(line)
    if not checkup.ok:
        raise typer.Exit(1)
