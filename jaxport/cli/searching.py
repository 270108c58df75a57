"""The steps that the searching commands share: reading the problem, and printing notices and a summary."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from jaxport.cli.arguments import GivenOptions
from jaxport.cli.terminal import print_facts, print_line, print_notices, print_paragraph, print_table
from jaxport.options import (
    MODEL,
    OBJECTIVES,
    REFERENCE,
    ConstraintOptions,
    DataOptions,
    MachineOptions,
    Option,
    OutputOptions,
    RiskParameters,
    declarations,
)
from jaxport.options.option import Options

if TYPE_CHECKING:
    from jaxport.results.report.common.parts import Summary

PROBLEM = (MODEL, OBJECTIVES, *declarations(ConstraintOptions))
DISTRIBUTED = Option("distributed", None, "Share the job among hosts, as under Slurm.")
QUIET = Option("quiet", None, "Show no progress and no summary. Notices and errors remain.")


def search_panels(search: type[Options], problem: Iterable[Option] = PROBLEM) -> dict[str, Iterable[Option]]:
    """Arrange the options that every searching command has under the titles of its help."""
    return {
        "Problem": (*problem, *declarations(RiskParameters)),
        "Output": (*declarations(OutputOptions), QUIET),
        "Search": (REFERENCE, *declarations(search, MachineOptions), DISTRIBUTED),
        "Data": declarations(DataOptions),
    }


def _one_problem(given: GivenOptions) -> tuple[Any, Any, Any]:
    market = given.market()
    return market, given.model(), given.constraints(market.assets)


def run_search(
    workflow: Callable[..., Any],
    summarise: Callable[[Any], "Summary"],
    given: GivenOptions,
    *own: type[Options],
    read_problem: Callable[[GivenOptions], tuple[Any, Any, Any]] = _one_problem,
) -> None:
    """Call `workflow` with the common options and its `own`, and print the summary of its result."""
    from jaxport.scheduler.machine.hosts import is_lead_process, join_hosts
    from jaxport.workflows.progress import show_notices

    shown: set[str] = set()

    def show(notices: Iterable[str]) -> None:
        new = [notice for notice in dict.fromkeys(notices) if notice not in shown]
        shown.update(new)
        if is_lead_process():
            print_notices(new)

    if given.get("distributed"):
        join_hosts()
    market, model, constraints = read_problem(given)
    if not isinstance(market, dict):  # the notices of several come with their problems' names
        show(market.notices)
    listening = show_notices.set(show)
    keywords = given.of(MachineOptions, OutputOptions, *own)
    keywords |= {"reference": given.get(REFERENCE.name), "progress": not given.get("quiet")}
    try:
        result = workflow(market, model, constraints, **keywords)
    except (KeyboardInterrupt, OSError) as error:
        error.add_note(
            "Repeat the command with --resume to go on from the last checkpoint."
            if "out" in given
            else "Nothing was saved: with --out, a job keeps checkpoints."
        )
        raise
    finally:
        show_notices.reset(listening)
    if not is_lead_process():
        return
    show(result.notices)
    if not given.get("quiet"):
        _print_summary(summarise(result))
        print_line()
        if "out" in given:
            print_line(f"Saved in {given['out']}: open report.html there in a browser.")
        else:
            print_line("Add --out DIR to save the result and its report.")


def _print_summary(summary: "Summary") -> None:
    print_facts(summary.facts)
    for table in summary.tables:
        print_line()
        if table.title:
            print_paragraph(table.title)
        print_table(table.header, table.rows, left=range(table.text_columns))
        if table.note:
            print_paragraph(table.note)
    for paragraph in summary.paragraphs:
        print_line()
        print_paragraph(paragraph)
