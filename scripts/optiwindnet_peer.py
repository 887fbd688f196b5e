"""OptiWindNet on one layout: its genetic search, or its MILP on OR-Tools' CP-SAT.

Run by `bench_cables.py` with the Python of an environment that has OptiWindNet:
`python optiwindnet_peer.py CASE.json hgs|milp SECONDS`. Prints the length, cost and time, as JSON.
"""

import contextlib
import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np


def routed(case: dict[str, Any], router: str, seconds: float) -> dict[str, float]:
    from optiwindnet.api import HGSRouter, MILPRouter, WindFarmNetwork
    from optiwindnet.constraints import NetworkConstraints

    farm = WindFarmNetwork(
        cables=[tuple(each) for each in case["types"]],
        turbinesC=np.array(case["xy_m"]),
        substationsC=np.array(case["substations"]),
        constraints=NetworkConstraints(max_substation_feeders=case["max_feeders"]),
    )
    farm.optimize(router=HGSRouter(time_limit=0.1, seed=0))  # compiling and the mesh are free
    started = time.monotonic()
    if router == "hgs":
        farm.optimize(router=HGSRouter(time_limit=seconds, seed=0))
    else:
        farm.optimize(router=MILPRouter("ortools", time_limit=seconds, mip_gap=1e-6))
    return {
        "length_m": float(farm.length()),
        "cost": float(farm.cost()),
        "seconds": time.monotonic() - started,
    }


if __name__ == "__main__":
    with contextlib.redirect_stdout(sys.stderr):
        answer = routed(json.loads(Path(sys.argv[1]).read_text()), sys.argv[2], float(sys.argv[3]))
    print(json.dumps(answer))
