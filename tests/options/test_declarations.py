import inspect

import pytest

import jaxport as jp
from jaxport import options

COMMON = (*options.REFERENCE, *options.MACHINE, *options.OUTPUT)


@pytest.mark.parametrize(
    ("function", "declared"),
    [
        (jp.read_market, options.DATA),
        (jp.Model, options.LEVELS),
        (jp.Constraints, options.CONSTRAINTS),
        (jp.optimize, (*options.SEARCH, *options.CHOICE, *options.INVESTOR, *COMMON)),
        (jp.backtest, (*options.SEARCH, *options.BACKTEST, *COMMON)),
        (jp.compare, (*options.COMPARE, *options.INVESTOR, *COMMON)),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_each_option_is_a_real_keyword_with_its_declared_default(function, declared):
    parameters = inspect.signature(function).parameters
    for option in declared:
        assert parameters[option.name].default in (None, option.default), option.name
    undeclared = parameters.keys() - {option.name for option in declared}
    assert undeclared <= {
        "sources",
        "market",
        "model",
        "constraints",
        "objectives",
        "name",
        "progress",
        "columns",
    }
