"""Fit the summed form to a reference model's power at each turbine, direction and speed."""

from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...arrays import Floats, Ints
from ...errors import FitError
from ...flow.lattice import wind_axes
from ...flow.summed.cells import Place, place
from ...model.turbine import Turbine
from ...model.wake.summed import Summed
from ...references.wake_model import Farm, WakeModel, Winds
from ..optimise import Residuals, least_squares
from ..training import SPEEDS, Sample, Scope
from .parameters import Amplitudes, Form, Pairs, PowerTable, lone_roots, root_deficits, round_up

# On each sample's mean error. Where the form cannot follow both, farms as they are built come first.
_BIAS_WEIGHT = {"rows": 60.0, "scattered": 6.0, "pair": 1.0}
_PAIR_WEIGHT = 0.1
FAINT_LOSS = 0.001
"""A pair's wake loss below which its error no longer counts in proportion."""
_RIDGE = 0.002
_TOLERANCE = 2e-3
_MOST_SAMPLES = 32


class Answer(NamedTuple):
    """A sample, and the kW (directions, turbines, speeds) that a model gives on it."""

    sample: Sample
    power_kw: Floats

    def efficiency(self, turbine: Turbine, scope: Scope) -> Floats:
        """(directions, turbines): mean power over all speeds, as a share of that without wakes."""
        return (
            1
            - (turbine.power_kw(scope.speed_ms) - self.power_kw) @ np.array(scope.probability) / scope.free_kw
        )


def ask(model: WakeModel, turbine: Turbine, scope: Scope, sample: Sample) -> Answer:
    """The model's wake losses, as shares of its own lone turbine's power, put onto the problem's curve."""
    winds = Winds.grid(sample.direction_deg, np.array(scope.speed_ms))
    power = model.power_kw(Farm.of(turbine, sample.xy_d * turbine.diameter_m), winds)
    alone = model.power_kw(Farm.of(turbine, np.zeros((1, 2))), winds)
    if not (np.isfinite(power).all() and np.isfinite(alone).all()):
        raise FitError(f"the model, {model.name}, gives a power that is not a number; check its settings")
    share = np.where(alone > 0, power / np.maximum(alone, 1e-300), 1)
    return Answer(sample, share * turbine.power_kw(scope.speed_ms)[None, None])


def predict(
    summed: Summed, turbine: Turbine, speed_ms: Floats, xy_d: Floats, direction_deg: Floats
) -> Floats:
    """kW (directions, turbines, speeds) under the summed form, for speeds (directions or 1, speeds)."""
    root = lone_roots(summed, place(xy_d, wind_axes(direction_deg), summed.cell_width_d))[..., None]
    return turbine.power_kw(speed_ms[:, None] * (1 - summed.amplitude_at(speed_ms)[:, None] * root))


class _Data(NamedTuple):
    """A row is one turbine of one sample in one direction."""

    pairs: Pairs
    target_kw: Floats
    """(rows, speeds)"""
    sample: Ints
    weight: Floats
    bias_weight: Floats
    """(rows,): the factors on a row's own error, and on its part in its sample's mean error."""
    amplitudes: Amplitudes
    probability: Floats
    power: PowerTable
    start: Floats


def fit_summed(
    turbine: Turbine,
    scope: Scope,
    answers: list[Answer],
    fields: int,
    cell_width_d: float,
    follows_thrust: bool,
    steps: int,
) -> tuple[Summed, Floats]:
    """The fitted form, and the loss after each step."""
    rng, places = np.random.default_rng(0), []
    for sample, _ in answers:
        at = place(sample.xy_d, wind_axes(sample.direction_deg), cell_width_d)
        places.append(Place(*(a + rng.random((len(a), 1)) for a in at)))  # anywhere within a cell
    pairs = Pairs.within_reach(places, cell_width_d)
    form = Form(fields, cell_width_d, pairs.planes)

    amplitudes = Amplitudes.usual(turbine, np.array(scope.speed_ms), follows_thrust)
    start = np.append(form.first_guess(), np.zeros(SPEEDS))
    sizes = np.array([power[..., 0].size for _, power in answers])
    spare = round_up(int(sizes.sum())) - sizes.sum()

    def by_row(values: Any) -> Any:
        return np.pad(np.repeat(values, sizes), (0, spare))

    weight = _weights(turbine, scope, answers) / scope.free_kw
    data = _Data(
        pairs,
        np.concatenate([*(power.reshape(-1, SPEEDS) for _, power in answers), np.zeros((spare, SPEEDS))]),
        by_row(np.arange(len(sizes))),
        by_row(weight / np.sqrt(sizes)),
        by_row(weight / sizes * np.sqrt([_BIAS_WEIGHT[sample.kind] for sample, _ in answers])),
        amplitudes,
        np.array(scope.probability),
        PowerTable.of(turbine),
        start,
    )
    point, _, losses = least_squares(_residuals(form), data, start, _TOLERANCE, steps)
    return form.summed(point, amplitudes), losses


def _weights(turbine: Turbine, scope: Scope, answers: list[Answer]) -> Floats:
    """The factor on each sample's errors. A pair's count against its own wake, however faint."""
    loss = np.array([np.sqrt(np.mean((1 - a.efficiency(turbine, scope)) ** 2)) for a in answers])
    is_pair = np.array([answer.sample.is_pair for answer in answers])
    if not loss[~is_pair].max() > 1e-6:
        raise FitError("the model shows no wake in any layout; check its settings, and the turbine's thrust")
    usual = loss[~is_pair].mean()
    for_pairs = np.sqrt(_PAIR_WEIGHT / is_pair.sum()) / (loss + FAINT_LOSS)
    return np.where(is_pair, for_pairs, 1 / np.sqrt((~is_pair).sum()) / usual)


@cache
def _residuals(form: Form) -> Residuals:
    def residuals(point: Array, data: Any) -> Array:
        root, speeds = root_deficits(form, point, data.pairs, len(data.weight)), data.amplitudes.fitted_ms
        slowing = (speeds * data.amplitudes.at(speeds, point[form.size :]))[None] * root[:, None]
        error = data.power.at(speeds[None] - slowing) - data.target_kw
        bias = jax.ops.segment_sum(error @ data.probability * data.bias_weight, data.sample, _MOST_SAMPLES)
        each = error * data.weight[:, None] * jnp.sqrt(data.probability)[None]
        return jnp.concatenate([each.ravel(), bias, form.ties(point, data.start, _RIDGE)])

    return residuals
