"""What a portfolio is judged by: the objectives, the models made of them and the estimates they read."""

from jaxport.objectives.catalogue import MODELS, OBJECTIVES
from jaxport.objectives.device_evaluation import evaluate, evaluate_dense
from jaxport.objectives.estimation import make_market_arrays
from jaxport.objectives.host_evaluation import evaluate_dense_float64, evaluate_float64
from jaxport.objectives.lookup import resolve_objective
from jaxport.objectives.market_arrays import MarketArrays
from jaxport.objectives.model import Model, ModelLike, resolve_model
from jaxport.objectives.objective import Objective, ObjectiveInfo
from jaxport.objectives.percentiles import column_percentiles
from jaxport.objectives.users_functions import UnfitFunction
