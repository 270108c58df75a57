"""What a portfolio is judged by: fuzzy numbers, sample statistics and the models made of them."""

from jaxport.objectives.catalogue import MODELS, OBJECTIVES, resolve_objective
from jaxport.objectives.evaluation import evaluate, evaluate_dense
from jaxport.objectives.history import History, Levels
from jaxport.objectives.measuring import measure, measure_dense
from jaxport.objectives.model import Model, resolve_model
from jaxport.objectives.objective import Objective
from jaxport.objectives.percentiles import column_percentiles
from jaxport.objectives.preparation import make_history
from jaxport.objectives.users_functions import UnfitFunction
