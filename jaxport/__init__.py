"""Fuzzy multi-objective portfolio selection as one JAX array program.

The names below are the public interface; everything else is internal. Each is imported on first use,
so that importing the package, and `jaxport --help`, loads neither JAX nor pandas.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jaxport.errors import InputError

if TYPE_CHECKING:
    from jaxport import functional, indicators, plugins
    from jaxport.constraints import Constraints
    from jaxport.machine.devices import use_all_cores
    from jaxport.machine.hosts import join_hosts
    from jaxport.market import Market, read_market, simulated_market
    from jaxport.objectives import Model, Objective
    from jaxport.readers import Positions
    from jaxport.results.backtest import Backtest
    from jaxport.results.comparison import Comparison
    from jaxport.results.front import Front
    from jaxport.results.loading import load
    from jaxport.results.orders import Orders
    from jaxport.workflows.backtest import backtest
    from jaxport.workflows.compare import compare
    from jaxport.workflows.doctor import doctor
    from jaxport.workflows.evaluate import evaluate
    from jaxport.workflows.holdings import inspect_holdings
    from jaxport.workflows.optimize import optimize
    from jaxport.workflows.orders import orders

_HOMES = {
    "machine.devices": "use_all_cores",
    "machine.hosts": "join_hosts",
    "market": "Market read_market simulated_market",
    "objectives": "Model Objective",
    "constraints": "Constraints",
    "readers": "Positions",
    "workflows.holdings": "inspect_holdings",
    "results.orders": "Orders",
    "results.loading": "Backtest Comparison Front load",
    **{
        f"workflows.{verb}": verb
        for verb in ("backtest", "compare", "doctor", "evaluate", "optimize", "orders")
    },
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
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"jaxport.{home}"), name)
    raise AttributeError(f"module 'jaxport' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
