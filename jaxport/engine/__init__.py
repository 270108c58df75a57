"""Runs jobs, each one seed on one window or on a chain of them: batching, devices, memory and checkpoints."""

from jaxport.engine.finishing import Populations
from jaxport.engine.inputs import Window
from jaxport.engine.search import Search
from jaxport.engine.solver import Solution, solve, solve_in_order
