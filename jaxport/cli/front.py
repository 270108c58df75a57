"""`jaxport front`: the portfolios of one setting of a saved comparison."""

from pathlib import Path

from jaxport.cli.arguments import GivenOptions, Panels, Source
from jaxport.cli.terminal import print_line
from jaxport.errors import InputError
from jaxport.options import Option, OutputOptions, declarations

SOURCE = Source("DIR", "The folder that compare's --out named.")
PANELS: Panels = {
    "Setting": (
        Option("setting", "NAME", "The setting, such as nsga2/tuned/256."),
        Option("problem", "NAME", "The problem, if the comparison has several."),
        *(option for option in declarations(OutputOptions) if option.name != "resume"),
    )
}


def command(given: GivenOptions) -> None:
    """Save one setting of a comparison as a front, with its weights and its report."""
    from jaxport.results.loading import Comparison, load
    from jaxport.wording import counted

    if not isinstance(comparison := load(given["source"]), Comparison):
        raise InputError(f"{given['source']} holds no comparison: name the folder that compare saved in")
    front = comparison.front(given.get("setting"), given.get("problem"))  # type: ignore[arg-type]
    if "out" not in given:
        raise InputError("the front needs a folder of its own: give --out")
    if Path(given["out"]).expanduser().resolve() == given["source"].expanduser().resolve():
        raise InputError(f"the front would replace the comparison in {given['out']}: choose another --out")
    front.save(given["out"], overwrite=given.get("overwrite", False))
    print_line(f"Saved {counted(len(front), 'portfolio')} in {given['out']}: open report.html there.")
