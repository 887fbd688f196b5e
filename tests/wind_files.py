"""What the tests of wind files share."""

import numpy as np
from samples import AREA, TURBINE

from endowake_jax.io.problem.reader import read_problem


def reader(write):
    """A function that writes a wind file, and reads a problem that names it."""

    def read(content, name="w.csv", hub=100, site=AREA["site"], **keys):
        if content is not None:
            write(name, content)
        turbine = TURBINE | {"hub_height_m": hub}
        return read_problem(
            write("p.yaml", AREA | {"turbine": turbine, "site": site, "wind": {"file": name} | keys})
        )

    return read


def assert_same(wind, clean):
    for key in ("direction_deg", "speed_ms", "probability"):
        np.testing.assert_allclose(getattr(wind, key), getattr(clean, key), rtol=1e-6, atol=1e-12)
