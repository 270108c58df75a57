"""`jaxport compare`: which setting finds the better fronts."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxport.cli.arguments import FILES, Given
from jaxport.cli.searching import run_search, search_panels
from jaxport.cli.terminal import print_line, print_paragraph, print_table
from jaxport.errors import InputError
from jaxport.options import COMPARE, INVESTOR
from jaxport.options.compare import PROBLEMS

if TYPE_CHECKING:
    from jaxport import Comparison, Market
    from jaxport.report.comparison.content import AcrossProblems, ComparisonContent

SOURCE, PANELS = FILES, search_panels(COMPARE, PROBLEMS) | {"Investor": INVESTOR}

TITLES = {"hypervolume": "hypervolume", "region_hypervolume": "region of interest", "igd_plus": "IGD+"}


def command(given: Given) -> None:
    """Run every combination of algorithms, operators and populations over many seeds and problems."""
    from jaxport.workflows.compare import compare

    run_search(compare, _summarise, given, COMPARE, INVESTOR, read_problem=_read_problems)


def _read_problems(given: Given) -> tuple[Any, Any, Any]:
    def with_each(option: str) -> list[Given]:
        return [Given(given | {option: value}) for value in given.get(option, ())] or [given]

    market: Any = _separate_markets(given) if given.get("separately") else given.market()
    markets = market.values() if isinstance(market, dict) else [market]
    assets = tuple(asset for one in markets for asset in one.assets)
    return (
        market,
        [g.model() for g in with_each("model")],
        [g.constraints(assets) for g in with_each("assets")],
    )


def _separate_markets(given: Given) -> dict[str, "Market"]:
    """A folder stands for its files if it is alone, and is otherwise one market."""
    from jaxport.readers.files.containers import files_in, stem_of
    from jaxport.workflows.compare.problems import naming

    paths = [Path(path).expanduser() for path in (*given.get("moments", ()), *(given["source"] or ()))]
    if not paths:
        raise InputError("--separately makes a problem of each file, but none was given: name the files")
    if len(paths) == 1 and paths[0].is_dir():
        paths = files_in(paths[0])
    names = [stem_of(path.resolve().name) for path in paths]
    names = [str(path) if names.count(name) > 1 else name for name, path in zip(names, paths, strict=True)]
    if len(set(names)) < len(names):
        raise InputError(f"{max(names, key=names.count)} is given twice: name each file once")
    markets = {}
    for name, path in zip(names, paths, strict=True):
        with naming(name):
            markets[name] = _history_or_moments(given, path)
    return markets


def _history_or_moments(given: Given, path: Path) -> "Market":
    """Either may stand among the files, as a shell gives `--moments port*.txt` only the first."""
    options = {name: value for name, value in given.items() if name != "moments"}
    history, moments = Given(options, source=[path]), Given(options, source=None, moments=[path])
    likely, other = (moments, history) if "moments" in given else (history, moments)
    try:
        return likely.market()
    except InputError:
        with contextlib.suppress(InputError):
            return other.market()
        raise


def _summarise(comparison: "Comparison") -> None:
    from jaxport.results.result import content_of
    from jaxport.wording import counted

    result = content_of(comparison)
    sizes = [counted(len(result.settings["order"]), "setting"), counted(result.settings["runs"], "run")]
    if result.across is not None:
        sizes.insert(0, counted(len(result.across.problems), "problem"))
    print_line(f"Data       {result.data['source']}")
    print_line(f"Search     {' x '.join(sizes)}")
    print_line(f"Device     {result.device}, {result.seconds:.1f} s")
    if result.across is not None:
        _print_ranks(result, result.across)
        return
    _print_scores(result)
    if len(result.summary) > 1:
        print_line()
        _print_pairs(result, result.main_indicator)


def _print_scores(result: "ComparisonContent") -> None:
    from jaxport.report.common.labels import number

    if result.reference_achieved is not None:
        print_line(f"Reference  {'met' if result.reference_achieved else 'not met by any run'}")
    print_line("Scores     median (interquartile range); more hypervolume and less IGD+ are better")
    rows = [
        [
            str(setting),
            f"{row['generations']:,}",
            number(row["evaluations"], ",.0f"),
            *(f"{row[f'{n}_median']:.4g} ({row[f'{n}_iqr']:.2g})" for n in result.senses),
        ]
        for setting, row in result.summary.iterrows()
    ]
    print_line()
    print_table(["Setting", "generations", "evaluations", *(TITLES[name] for name in result.senses)], rows)


def _print_ranks(result: "ComparisonContent", across: "AcrossProblems") -> None:
    main, names = result.main_indicator, result.settings["order"]
    ranks = across.ranks_by(main)
    columns = [
        [
            f"{median:.4g} {own.against_first(main).get(name, ' ')}"
            for name, median in own.summary[f"{main}_median"].items()
        ]
        for own in across.problems.values()
    ]
    print_line(f"Scores     median {TITLES[main]}, on each problem's own scale; more is better")
    print_line()
    rows = zip(names, map("{:.2f}".format, ranks["mean_rank"]), *columns, strict=True)
    print_table(["Setting", "mean rank", *across.problems], list(rows))
    if len(names) > 1:
        differing = across.wilcoxon.loc[across.wilcoxon["indicator"] == main, "significant"]
        print_paragraph(
            f"The signs +, - and = mean better than {names[0]}, worse, and unclear. Across the problems, "
            f"Friedman's p is {ranks['friedman_p'].iloc[0]:.2g}, and {differing.sum()} of {len(differing)} "
            "pairs differ by Wilcoxon's test."
        )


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
