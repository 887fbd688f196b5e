"""The reference models that a kernel can be fitted to by name.

This module imports nothing heavy, so that the command line can list them at once.
"""

from typing import Literal, NamedTuple

GROWTH_RATE = 0.0324555
TURBULENCE = 0.1


class ReferenceModel(NamedTuple):
    """What is known of a model without running it."""

    library: Literal["py_wake", "floris"] | None = None
    """The package that computes it; None for a Gaussian model of our own."""
    definition: str = ""
    """The model's class in `py_wake.literature`, as module.Class."""
    growth_rate: float | None = None
    """The usual `k`; None where the wakes grow with the turbulence intensity instead."""
    follows_thrust: bool = True
    """False if its wakes are alike at every speed."""


MODELS = {
    "bastankhah": ReferenceModel(growth_rate=GROWTH_RATE),
    "iea37": ReferenceModel(growth_rate=GROWTH_RATE, follows_thrust=False),
    "jensen": ReferenceModel("py_wake", "noj.Jensen_1983", growth_rate=0.04),
    "niayifar": ReferenceModel("py_wake", "gaussian_models.Niayifar_PorteAgel_2016"),
    "turbopark": ReferenceModel("py_wake", "turbopark.Nygaard_2022"),
    "floris": ReferenceModel("floris"),
}
BUILT_IN = tuple(name for name, model in MODELS.items() if model.library is None)
"""The models that need no other library, and have a gradient."""
WITHOUT_FILE = tuple(name for name, model in MODELS.items() if model.library != "floris")
"""The models that a name alone selects, as in `--fit`."""
