"""Time PyWake on Horns Rev 1, and print its AEP. Runs in any environment that has PyWake."""

import json
import time

import py_wake
from py_wake.deficit_models.gaussian import BastankhahGaussianDeficit
from py_wake.deficit_models.utils import ct2a_mom1d
from py_wake.examples.data.hornsrev1 import V80, Hornsrev1Site, wt_x, wt_y
from py_wake.superposition_models import SquaredSum
from py_wake.wind_farm_models import PropagateDownwind

deficit = BastankhahGaussianDeficit(k=0.0324555, ct2a=ct2a_mom1d, use_effective_ws=False)
model = PropagateDownwind(Hornsrev1Site(), V80(), deficit, superpositionModel=SquaredSum())
times = []
for _ in range(4):
    started = time.perf_counter()
    gwh = float(model.aep(wt_x, wt_y))  # 360 directions, 3 to 25 m/s
    times.append(time.perf_counter() - started)
print(json.dumps({"version": py_wake.__version__, "seconds": min(times), "gwh": gwh}))
