import dataclasses
import inspect
import re
from pathlib import Path

import pytest

import jaxport as jp
from jaxport import options
from jaxport.options import declarations

EXECUTION = (options.MachineOptions, options.OutputOptions)
GROUPS = {
    jp.read_market: (options.DataOptions,),
    jp.Model: (options.RiskParameters,),
    jp.Constraints: (options.ConstraintOptions,),
    jp.optimize: (options.SearchOptions, options.FrontOptions, options.InvestorOptions, *EXECUTION),
    jp.backtest: (options.SearchOptions, options.BacktestOptions, options.InvestorOptions, *EXECUTION),
    jp.compare: (options.ComparisonOptions, options.InvestorOptions, *EXECUTION),
    jp.evaluate: (options.InvestorOptions,),
    jp.functional.problem: (options.InvestorOptions,),
    jp.orders: (options.OrderOptions, options.DialectOptions),
    jp.inspect_holdings: (options.DialectOptions,),
}
ARGUMENTS = {
    "sources",
    "market",
    "model",
    "constraints",
    "reference",
    "objectives",
    "name",
    "weights",
    "target",
}
OTHER_KEYWORDS = {"progress", "columns", "holdings"}


@pytest.mark.parametrize("function", GROUPS, ids=lambda function: function.__name__)
def test_each_option_is_a_real_keyword_with_its_declared_default(function):
    parameters, declared = inspect.signature(function).parameters, declarations(*GROUPS[function])
    for option in declared:
        assert parameters[option.name].default in (None, option.default, inspect.Parameter.empty), option.name
    assert parameters.keys() - {option.name for option in declared} <= ARGUMENTS | OTHER_KEYWORDS


@pytest.mark.parametrize("function", GROUPS, ids=lambda function: function.__name__)
def test_each_keyword_is_handed_to_its_record(function):
    """A keyword that was declared but never handed on would be ignored in silence."""
    source = inspect.getsource(function)
    for option in declarations(*GROUPS[function]):
        assert re.search(rf'\b{option.name}(=|": ){option.name}\b', source), option.name


def test_a_record_holds_checked_values_and_defaults(refusal):
    search = options.SearchOptions(population=8, runs=None)
    assert (search.population, search.runs, search.operators) == (8, 4, "tuned")
    assert dataclasses.replace(search, seed=3) == options.SearchOptions(population=8, seed=3)
    assert "at least 4" in refusal(dataclasses.replace, search, population=3)
    with pytest.raises(TypeError, match="no option 'size'"):
        options.SearchOptions(size=8)
    with pytest.raises(dataclasses.FrozenInstanceError):
        search.runs = 1


@pytest.mark.parametrize(
    "group", sorted({*sum(GROUPS.values(), ())}, key=repr), ids=lambda group: group.__name__
)
def test_a_record_accepts_its_own_values(group):
    assert dataclasses.replace(group()) == group()


def test_no_function_passes_on_its_locals():
    sources = list(Path(jp.__file__).parent.rglob("*.py"))
    assert len(sources) > 100
    assert [path.name for path in sources if "locals()" in path.read_text("utf-8")] == []
