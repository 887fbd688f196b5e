"""Fit the summed form to a reference model's power at each turbine, direction and speed."""

from collections.abc import Callable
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
from ...model.wake.fit import Fit
from ...model.wake.summed import CELL_WIDTH_D, Summed
from ...references.wake_model import Farm, WakeModel, Winds
from ..optimise import Residuals, least_squares
from ..result import rms
from ..training import SPEEDS, Sample, Scope
from .parameters import Amplitudes, Pairs, Shape, exact_roots, power_table, root_deficits, round_up, table_kw

# On each sample's mean error. Where the form cannot follow both, farms as they are built come first.
_BIAS_WEIGHT = {"rows": 60.0, "scattered": 6.0, "pair": 1.0}
_PAIR_WEIGHT, _NEIGHBOUR_WEIGHT = 0.1, 0.15
FAINT_LOSS = 0.001
"""A pair's wake loss below which its error no longer counts in proportion."""
_RIDGE = 0.002
_TOLERANCE = 2e-3
_MOST_SAMPLES = 64
_THREE_FIELDS_REACH_D = 130


class Answer(NamedTuple):
    """What a model gives on a sample."""

    sample: Sample
    power_kw: Floats
    """(rows, speeds), where a row is one turbine in one direction."""
    efficiency: Floats
    """(rows,): mean power over all speeds, as a share of that without wakes."""


def ask(model: WakeModel, scope: Scope, sample: Sample) -> Answer:
    """The model's wake losses, as shares of its own lone turbine's power, put onto the problem's curve."""
    turbine, winds = scope.turbine, Winds.grid(sample.direction_deg, np.array(scope.speed_ms))
    farm = Farm.of(turbine, sample.xy_d * turbine.diameter_m)._replace(counted=sample.counted)
    power = model.power_kw(farm, winds)[:, : sample.counted]
    alone = model.power_kw(Farm.of(turbine, np.zeros((1, 2))), winds)
    if not (np.isfinite(power).all() and np.isfinite(alone).all()):
        raise FitError(f"the model, {model.name}, gives a power that is not a number; check its settings")
    free_kw = turbine.power_kw(scope.speed_ms)
    power_kw = np.where(alone > 0, power / np.maximum(alone, 1e-300), 1).reshape(-1, SPEEDS) * free_kw
    return Answer(sample, power_kw, 1 - (free_kw - power_kw) @ np.array(scope.probability) / scope.free_kw)


def summed_kw(summed: Summed, farm: Farm, winds: Winds) -> Floats:
    """The summed form as a `WakeModel`'s `power_kw`, for one type of turbine."""
    (turbine,), speed_ms = farm.types, winds.speed_ms[:, None]
    at = place(farm.xy_m / turbine.diameter_m, wind_axes(winds.direction_deg), summed.cell_width_d)
    return turbine.power_kw(
        speed_ms * (1 - summed.amplitude_at(speed_ms) * exact_roots(summed, at)[..., None])
    )


class _Data(NamedTuple):
    """A row is one turbine of one sample in one direction."""

    pairs: Pairs
    target_kw: Floats
    """(rows, speeds)"""
    group: Ints
    weight: Floats
    bias_weight: Floats
    """(rows,): the factors on a row's own error, and on its part in its group's mean error."""
    amplitudes: Amplitudes
    probability: Floats
    power: tuple[Floats, float]
    start: Floats


def fit_summed(
    scope: Scope,
    answers: list[Answer],
    fit: Fit,
    follows_thrust: bool,
    steps: int,
    on_step: Callable[[int], None],
) -> tuple[Summed, Floats]:
    """The fitted form, and the loss after each step."""
    fields = fit.fields or (3 if scope.reach_d <= _THREE_FIELDS_REACH_D else 4)
    cell_width_d = fit.cell_width_d or CELL_WIDTH_D
    rng, places = np.random.default_rng(0), []
    for sample, *_ in answers:
        at = place(sample.xy_d, wind_axes(sample.direction_deg), cell_width_d)
        places.append(Place(*(a + rng.random((len(a), 1)) for a in at)))  # anywhere within a cell
    pairs = Pairs.within_reach(places, cell_width_d, [answer.sample.counted for answer in answers])
    shape = Shape(fields, cell_width_d, pairs.planes)

    amplitudes = Amplitudes.usual(scope.turbine, np.array(scope.speed_ms), follows_thrust)
    start = np.append(shape.first_guess(), np.zeros(SPEEDS))
    group, weight, bias_weight = _weights(answers)
    sizes = np.array([len(answer.power_kw) for answer in answers])
    spare = round_up(int(sizes.sum())) - sizes.sum()

    def by_row(values: Any) -> Any:
        return np.pad(np.repeat(values, sizes), (0, spare))

    data = _Data(
        pairs,
        np.concatenate([*(answer.power_kw for answer in answers), np.zeros((spare, SPEEDS))]),
        by_row(group),
        by_row(weight / scope.free_kw / np.sqrt(sizes)),
        by_row(bias_weight / scope.free_kw / sizes),
        amplitudes,
        np.array(scope.probability),
        power_table(scope.turbine),
        start,
    )
    point, _, losses = least_squares(_residuals(shape), data, start, _TOLERANCE, steps, on_step=on_step)
    return shape.summed(point, amplitudes), losses


def external_losses(answers: list[Answer]) -> Floats:
    """What the neighbour takes in each `behind` sample, as a share of the power without wakes."""
    means = np.array([answer.efficiency.mean() for answer in answers])
    behind = np.flatnonzero([answer.sample.neighbours for answer in answers])
    return means[behind - 1] - means[behind]


def _weights(answers: list[Answer]) -> tuple[Ints, Floats, Floats]:
    """For each sample: the group in whose mean error it counts, and the factors on its errors and mean.

    A pair's errors count against its own wake, however faint. A farm behind another and the same farm
    alone enter one mean with opposite signs, which leaves the error in the external loss.
    """
    loss = np.array([rms(1 - answer.efficiency) for answer in answers])
    is_farm, is_pair = np.transpose([(sample.is_farm, sample.is_pair) for sample, *_ in answers])
    if not loss[is_farm].max() > 1e-6:
        raise FitError("the model shows no wake in any layout; check its settings, and the turbine's thrust")
    weight = is_farm / np.sqrt(is_farm.sum()) / loss[is_farm].mean()
    weight += is_pair * np.sqrt(_PAIR_WEIGHT / is_pair.sum()) / (loss + FAINT_LOSS)
    bias_weight = weight * np.sqrt([_BIAS_WEIGHT.get(sample.kind, 0) for sample, *_ in answers])
    group, behind = np.arange(len(answers)), np.flatnonzero([sample.neighbours for sample, *_ in answers])
    bias_weight[behind] = np.sqrt(_NEIGHBOUR_WEIGHT) / (np.abs(external_losses(answers)) + FAINT_LOSS)
    group[behind - 1], bias_weight[behind - 1] = behind, -bias_weight[behind]
    return group, weight, bias_weight


@cache
def _residuals(shape: Shape) -> Residuals:
    def residuals(point: Array, data: Any) -> Array:
        root, speeds = root_deficits(shape, point, data.pairs, len(data.weight)), data.amplitudes.fitted_ms
        slowing = (speeds * data.amplitudes.at(speeds, point[shape.size :]))[None] * root[:, None]
        error = table_kw(data.power, speeds[None] - slowing) - data.target_kw
        bias = jax.ops.segment_sum(error @ data.probability * data.bias_weight, data.group, _MOST_SAMPLES)
        each = error * data.weight[:, None] * jnp.sqrt(data.probability)[None]
        return jnp.concatenate([each.ravel(), bias, shape.penalties(point, data.start, _RIDGE)])

    return residuals
