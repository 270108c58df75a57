"""Fuzzy multi-objective portfolio selection as one JAX array program.

The names below are the public interface; everything else is internal. Each is imported on first use,
so that importing the package, and `jaxport --help`, loads neither JAX nor pandas.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jaxport.errors import InputError

if TYPE_CHECKING:
    from jaxport import functional, indicators, plugins
    from jaxport.data.market import Market, read_market, simulated_market
    from jaxport.data.readers import Positions
    from jaxport.objectives import Model, Objective
    from jaxport.portfolio.constraints import Constraints
    from jaxport.results.backtest import Backtest
    from jaxport.results.comparison import Comparison
    from jaxport.results.front import Front
    from jaxport.results.loading import load
    from jaxport.results.orders import Orders
    from jaxport.scheduler.machine.devices import use_all_cores
    from jaxport.scheduler.machine.hosts import join_hosts
    from jaxport.workflows.backtest import backtest
    from jaxport.workflows.compare import compare
    from jaxport.workflows.doctor import doctor
    from jaxport.workflows.evaluate import evaluate
    from jaxport.workflows.holdings import inspect_holdings
    from jaxport.workflows.optimize import optimize
    from jaxport.workflows.orders import orders

# The module that defines each public name.
_HOMES = {
    "Backtest": "results.backtest",
    "Comparison": "results.comparison",
    "Constraints": "portfolio.constraints",
    "Front": "results.front",
    "Market": "data.market",
    "Model": "objectives",
    "Objective": "objectives",
    "Orders": "results.orders",
    "Positions": "data.readers",
    "backtest": "workflows.backtest",
    "compare": "workflows.compare",
    "doctor": "workflows.doctor",
    "evaluate": "workflows.evaluate",
    "inspect_holdings": "workflows.holdings",
    "join_hosts": "scheduler.machine.hosts",
    "load": "results.loading",
    "optimize": "workflows.optimize",
    "orders": "workflows.orders",
    "read_market": "data.market",
    "simulated_market": "data.market",
    "use_all_cores": "scheduler.machine.devices",
}
__all__ = [
    "Backtest",
    "Comparison",
    "Constraints",
    "Front",
    "InputError",
    "Market",
    "Model",
    "Objective",
    "Orders",
    "Positions",
    "backtest",
    "compare",
    "doctor",
    "evaluate",
    "functional",
    "indicators",
    "inspect_holdings",
    "join_hosts",
    "load",
    "optimize",
    "orders",
    "plugins",
    "read_market",
    "simulated_market",
    "use_all_cores",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("jaxport")
    if name in ("functional", "indicators", "plugins"):
        return importlib.import_module(f"jaxport.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"jaxport.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'jaxport' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
