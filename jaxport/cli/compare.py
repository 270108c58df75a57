"""`jaxport compare`: which setting finds the better fronts."""

from typing import TYPE_CHECKING

from jaxport.cli.arguments import FILES, Given
from jaxport.cli.searching import run_search, search_panels
from jaxport.cli.terminal import print_line, print_table
from jaxport.options import COMPARE, INVESTOR

if TYPE_CHECKING:
    from jaxport import Comparison
    from jaxport.report.comparison.content import ComparisonContent

SOURCE, PANELS = FILES, search_panels(COMPARE) | {"Investor": INVESTOR}

TITLES = {"hypervolume": "hypervolume", "region_hypervolume": "region of interest", "igd_plus": "IGD+"}


def command(given: Given) -> None:
    """Run every combination of algorithms, operators and populations over many seeds."""
    from jaxport.workflows.compare import compare

    run_search(compare, _summarise, given, COMPARE, INVESTOR)


def _summarise(comparison: "Comparison") -> None:
    from jaxport.results.result import content_of
    from jaxport.wording import counted

    result = content_of(comparison)
    summary = result.summary
    print_line(f"Data       {result.data['source']}")
    print_line(f"Search     {counted(len(summary), 'setting')} x {counted(result.settings['runs'], 'run')}")
    print_line(f"Device     {result.device}, {result.seconds:.1f} s")
    if result.reference_achieved is not None:
        print_line(f"Reference  {'met' if result.reference_achieved else 'not met by any run'}")
    print_line("Scores     median (interquartile range); more hypervolume and less IGD+ are better")
    shown = [name for name in TITLES if f"{name}_median" in summary]
    rows = [
        [
            setting,
            f"{row['evaluations']:,}",
            *(f"{row[f'{n}_median']:.4g} ({row[f'{n}_iqr']:.2g})" for n in shown),
        ]
        for setting, row in summary.iterrows()
    ]
    print_line()
    print_table(["Setting", "evaluations", *(TITLES[name] for name in shown)], rows)
    if len(summary) > 1:
        print_line()
        _print_pairs(result, "region_hypervolume" if result.reference is not None else "hypervolume")


def _print_pairs(result: "ComparisonContent", indicator: str) -> None:
    tests, covered = result.tests, result.coverage.set_index(["first", "second"])["merged"]
    rows = []
    for test in tests[tests["indicator"] == indicator].itertuples():
        pair = (test.first, test.second)
        shares = ("-" if share != share else f"{share:.0%}" for share in (covered[pair], covered[pair[::-1]]))
        better = ("A" if test.first_wins > 0.5 else "B") if test.significant else "unclear"
        rows.append([*pair, *shares, f"{test.p_holm:.2g}", better])
    print_table(["A", "B", "C(A,B)", "C(B,A)", "p (Holm)", "better"], rows, left=(0, 1))
    print_line(
        f"C(A,B) is the share of B's merged front that A's dominates. p: rank test of {TITLES[indicator]}."
    )
