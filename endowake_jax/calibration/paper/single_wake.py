"""The paper's fit: the field of one turbine, by weighted least squares."""

import math
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...errors import FitError, InputError
from ...flow.paper.sweep import sweep
from ...model import checks
from ...model.turbine import BETZ_THRUST
from ...model.wake.fit import check_cell
from ...model.wake.kernel import Kernel, footprint_half_width
from ...references.gaussian import gaussian_deficit
from ..optimise import MOST_STEPS, constrain, first_guess, kernel_at, least_squares, quick_jit
from ..result import Calibration, require_signal, rms

LENGTH_D, HALF_WIDTH_D = 20.0, 5.0
WINDOW_D = 3.0, 12.0
"""Where real spacings lie. Cells outside it count a twentieth, from 1 D on."""
GROWTH_RATE = 0.034
"""The paper does not give its growth rate; this one reproduces its constants."""


def wake_domain(cell_width_d: float, cell_length_d: float) -> tuple[Floats, Floats]:
    """Distances behind and beside the rotor of the fitted cells, each (planes, columns)."""
    check_cell("cell_width_d", cell_width_d)
    check_cell("cell_length_d", cell_length_d)
    side = max(math.floor(HALF_WIDTH_D / cell_width_d + 1e-9), 2)
    planes = np.arange(1, max(math.floor(LENGTH_D / cell_length_d + 1e-9), 4) + 1)
    along, across = np.meshgrid(planes, np.arange(-side, side + 1), indexing="ij")
    return along * float(cell_length_d), across * float(cell_width_d)


def fit_wake(
    target: ArrayLike | None = None,
    *,
    cell_width_d: float = 1.0,
    cell_length_d: float | None = None,
    ct: float = BETZ_THRUST,
    k: float = GROWTH_RATE,
    weights: ArrayLike | None = None,
    steps: int = MOST_STEPS,
) -> Calibration:
    """Fit the kernel to one wake: the Gaussian model's at thrust `ct` and growth `k`, or your own.

    `target` holds relative deficits, 1 − w / V, as (planes, columns). Its first row lies one cell
    behind the rotor and its middle column on the axis; NaN marks a missing value. Cells are
    square unless `cell_length_d` is given; both it and `cell_width_d` are in rotor diameters.
    `weights` has the field's shape, and `steps` limits the optimiser.

    Example: `ew.fit_wake(cell_width_d=0.5, ct=0.8).kernel`
    """
    length_d = cell_width_d if cell_length_d is None else cell_length_d
    along, across = wake_domain(cell_width_d, length_d)
    ct, k = checks.positive("ct", ct, 1), checks.positive("k", k, 0.5)
    origin = f"one Gaussian wake, Ct {ct:.4g}, k {k:g}"
    if target is None:
        wanted = gaussian_deficit(along, across, ct, k)
    else:
        wanted, origin = np.array(target, np.float64), "one wake, from a given field"
        if wanted.ndim != 2 or wanted.shape[1] % 2 == 0:
            raise InputError(
                f"the field has shape {wanted.shape}; give (planes, columns) with an odd number "
                "of columns, the middle one on the wake's axis"
            )
        along = np.arange(1, len(wanted) + 1)[:, None] * np.full(wanted.shape, length_d)
    reference, known = wanted, ~np.isnan(wanted)
    wanted = checks.numbers("deficit", np.where(known, wanted, 0), -1, 1.5)
    window = known & (along > WINDOW_D[0] - 1e-9) & (along < WINDOW_D[1] + 1e-9)
    weight = np.where(window, 1, 0.05 * (along > 1 - 1e-9))
    if weights is not None:
        weight = checks.numbers("weights", weights, 0)
        if weight.shape != wanted.shape:
            raise InputError(f"weights has shape {weight.shape}; give {wanted.shape}")
    weight = weight * known
    if np.count_nonzero((weight * wanted > 0).any(axis=1)) < 3:
        raise FitError("the field shows a wake on fewer than three planes; give a longer one")
    best_wake = partial(_best_wake, half_width=footprint_half_width(cell_width_d))
    data = wanted, weight / np.sum(weight * wanted**2)

    def residuals(angles: Array, data: tuple[Array, Array]) -> Array:
        return (jnp.sqrt(data[1]) * (best_wake(angles, *data)[1] - data[0])).ravel()

    angles, _, losses = least_squares(residuals, data, first_guess(cell_width_d, length_d), 1e-9, steps)
    with jax.enable_x64(True):
        amplitude, field = map(np.asarray, quick_jit(best_wake)(angles, *data))
    judged = window if wanted[window].any() else weight > 0
    error = rms((field - wanted)[judged])
    require_signal(error, wanted[judged])
    blank = Kernel(0, 0, 0, 0, cell_width_d, length_d, reference_ct=ct, origin=origin)
    kernel = replace(kernel_at(angles, blank, fits_exponent=False), rho=1 - float(amplitude))
    return Calibration(kernel, error / rms(wanted[judged]), {"deficit_rms": error}, losses, reference, field)


def _best_wake(angles: Array, target: Array, weight: Array, half_width: int) -> tuple[Array, Array]:
    """The field is linear in the source 2a = 1 − ρ, so the best source has a closed form."""
    planes, columns = target.shape
    x = jnp.zeros((planes + 1, columns), bool).at[0, columns // 2].set(True)
    unit = 1 - sweep(x, constrain(angles)._replace(rho=0.0), half_width)[1:]
    amplitude = jnp.sum(weight * unit * target) / (jnp.sum(weight * unit**2) + 1e-300)
    amplitude = jnp.clip(amplitude, 1e-9, 1)
    return amplitude, amplitude * unit
