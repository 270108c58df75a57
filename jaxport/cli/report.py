"""`jaxport report`: write a saved result's page again."""

from jaxport.cli.arguments import GivenOptions, Panels, Source
from jaxport.cli.terminal import print_line

SOURCE = Source("DIR", "The folder that --out named.")
PANELS: Panels = {}


def command(given: GivenOptions) -> None:
    """Write report.html again from a saved result."""
    from jaxport.results.loading import rebuild_report

    print_line(f"Wrote {rebuild_report(given['source'])}")
