"""What a portfolio is judged by: fuzzy numbers, sample statistics and the models made of them."""

from jaxport.objectives.catalogue import MODELS, OBJECTIVES, resolve_objective
from jaxport.objectives.device_evaluation import evaluate, evaluate_dense
from jaxport.objectives.estimation import make_market_arrays
from jaxport.objectives.host_evaluation import evaluate_dense_float64, evaluate_float64
from jaxport.objectives.market_arrays import MarketArrays, RiskParameters
from jaxport.objectives.model import Model, resolve_model
from jaxport.objectives.objective import Objective, ObjectiveInfo
from jaxport.objectives.percentiles import column_percentiles
from jaxport.objectives.users_functions import UnfitFunction
