from .campaigns import run_campaign as run_campaign
from .core.options import Options as Options
from .driver import solve as solve
from .relaxations import bound as bound
from .relaxations import write_model as write_model
from .results.network import Network as Network
from .results.result import Result as Result
from .routing import route as route
