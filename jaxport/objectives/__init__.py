"""What a portfolio is judged by: fuzzy numbers, sample statistics and the models made of them."""

from jaxport.objectives.catalogue import MODELS, OBJECTIVES, resolve_objective
from jaxport.objectives.evaluation import evaluate, make_history, measure, measure_dense
from jaxport.objectives.model import Model, resolve_model
from jaxport.objectives.objective import Objective
from jaxport.objectives.outcomes import History, Levels
