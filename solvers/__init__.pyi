from .campaigns import run_campaign as run_campaign
from .driver import solve as solve
from .options import Options as Options
from .relaxations import bound as bound
from .relaxations import write_model as write_model
from .result import Result as Result
