"""The groups as tuples, for the callers that do not take records yet."""

# ruff: noqa
# mypy: ignore-errors
import collections
from dataclasses import replace
from jaxport.options import model
from jaxport.options.backtest import BacktestOptions
from jaxport.options.compare import ComparisonOptions
from jaxport.options.constraints import ConstraintOptions
from jaxport.options.data import DataOptions, DialectOptions
from jaxport.options.execution import MachineOptions, OutputOptions
from jaxport.options.front import FrontOptions
from jaxport.options.investor import InvestorOptions
from jaxport.options.option import Option, comma_list, declarations
from jaxport.options.orders import OrderOptions
from jaxport.options.search import SearchOptions

STUDY, INVESTOR, CHOICE, DATA = map(
    declarations, (BacktestOptions, InvestorOptions, FrontOptions, DataOptions)
)
CONSTRAINTS, MACHINE, OUTPUT = map(declarations, (ConstraintOptions, MachineOptions, OutputOptions))
ORDERS, SPELLING, LEVELS = map(declarations, (OrderOptions, DialectOptions, model.RiskParameters))
SEARCH = tuple(
    replace(o, save=o.save or (lambda method: method.name), check=bool if o.name == "polish" else o.check)
    for o in declarations(SearchOptions)
)
COMPARE, BACKTEST = declarations(ComparisonOptions), (*STUDY, *INVESTOR)
MODEL, REFERENCE = (model.MODEL, model.OBJECTIVES), (model.REFERENCE,)
Investor, GivenSearch, StudyOptions = (
    collections.namedtuple("Given", [o.name for o in group], defaults=[None] * len(group))
    for group in (INVESTOR, SEARCH, STUDY)
)


def settle(options, given):
    return {option.name: option.checked(given.get(option.name)) for option in options}


def saved(options, values):
    return {o.name: None if values[o.name] is None else o.save(values[o.name]) for o in options if o.save}


def _as_lists(options, **metavars):
    def as_list(option):
        return replace(
            option,
            metavar=metavars[option.name],
            help=f"{option.help} Each of several makes a problem.",
            parse=lambda text: [option.parse(item) for item in comma_list(text) or [text]],
        )

    return tuple(as_list(option) if option.name in metavars else option for option in options)


PROBLEMS = (
    *_as_lists((*MODEL, *CONSTRAINTS), model="A,B", assets="N,MIN:MAX"),
    Option("separately", None, "Make each file a problem of its own, and do not join them."),
)
FRONT_OF_A_SETTING = (
    Option("setting", "NAME", "The setting, such as nsga2/tuned/256."),
    Option("problem", "NAME", "The problem, if the comparison has several."),
    *(option for option in OUTPUT if option.name != "resume"),
)
