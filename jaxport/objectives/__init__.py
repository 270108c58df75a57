"""What a portfolio is judged by: fuzzy numbers, sample statistics and the models made of them."""

from jaxport.objectives.catalogue import MODELS, OBJECTIVES, resolve_objective
from jaxport.objectives.device_evaluation import evaluate, evaluate_dense
from jaxport.objectives.estimation import make_history
from jaxport.objectives.host_evaluation import measure, measure_dense
from jaxport.objectives.model import Model, resolve_model
from jaxport.objectives.objective import Goal, Objective
from jaxport.objectives.percentiles import column_percentiles
from jaxport.objectives.return_history import History, Levels
from jaxport.objectives.users_functions import UnfitFunction
