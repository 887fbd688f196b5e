"""The summed form's loss curves: for pads and owned turbines, under one rose or a resource grid."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import make_interp_spline

from endowake_jax.arrays import Floats, Ints
from endowake_jax.flow.evaluator import summed_evaluator
from endowake_jax.flow.summed.local import Local

from ..core.curves import Curves, powers_in
from ..core.instance import Instance
from .terms import Losses

Powers = tuple[Ints, Callable[[Floats], Floats]]
"""Each place's curve in each direction, and kW (curves, points) at e (points,)."""


def losses_of(instance: Instance, check: Callable[[], None]) -> tuple[Losses, float, float]:
    """Also the owned turbines' kW in clean air, and what they lose to that background."""
    model, ceiling, xy_m = instance.summed, instance.ceiling, instance.xy_m
    curves = (
        summed_evaluator(instance.problem, "monotone").tables.curves if instance.problem.resource else None
    )
    groups = [_local(curves, model.in_d(xy_m)) if isinstance(curves, Local) else _shared(ceiling, len(xy_m))]
    backgrounds, background_kw = [model.background(xy_m)], 0.0
    for owned, stored in zip(model.owned, model.tables.owned, strict=True):
        if isinstance(stored.curves, Local):
            groups.append(_local(stored.curves, model.in_d(owned.xy_m)))
        else:
            own = Curves(np.array(owned.knots), np.array(owned.coefficients), True, ceiling.margin)
            groups.append(_shared(own, len(owned.xy_m)))
        # Where no pad reaches a turbine its background is left out, and the envelope's error with it.
        reached = [model.pair_terms(xy_m, [d], owned.xy_m)[0].any(axis=0) for d in instance.directions]
        backgrounds.append(owned.e * np.array(reached))
        background_kw += float((owned.power_at(0 * owned.e) - owned.power_at(backgrounds[-1])).sum())

    def loss_at(e: Floats) -> Floats:
        check()
        return np.concatenate([power_at(np.zeros(1)) - power_at(e) for _, power_at in groups])

    firsts = np.cumsum([0, *(curve.max() + 1 for curve, _ in groups)])
    curve = np.concatenate([curve + first for (curve, _), first in zip(groups, firsts, strict=False)])
    owned_kw = float(sum(owned.power_at(0 * owned.e).sum() for owned in model.owned))
    return Losses(loss_at, curve, np.hstack(backgrounds).T), owned_kw, background_kw


def count_curves(instance: Instance) -> int:
    """About how many curves `losses_of` gives."""
    owned, curves = instance.summed.owned, instance.summed.tables.curves
    if isinstance(curves, Local):
        return len(_kinds(curves)[0]) * (instance.size + sum(len(group.xy_m) for group in owned))
    return len(instance.directions) * (1 + len(owned))


def _shared(curves: Curves, places: int) -> Powers:
    count = len(curves.knots)
    return np.tile(np.arange(count), (places, 1)), lambda e: powers_in(curves, np.tile(e, (count, 1)))


def _local(local: Local, xy_d: Floats) -> Powers:
    first, kind = _kinds(local)
    table = local.curves(xy_d)[:, local.sector[first]] * local.share[first, None]
    r = np.arange(table.shape[-1]) * local.r_step
    between = make_interp_spline(r, table.reshape(-1, len(r)), k=1, axis=1)
    curve = np.arange(len(xy_d))[:, None] * len(first) + kind
    return curve, lambda e: between(np.minimum(np.sqrt(e), r[-1]))


def _kinds(local: Local) -> tuple[Ints, Ints]:
    """Directions with one sector and share have one curve: the first of each kind, and each one's kind."""
    _, first, kind = np.unique([local.sector, local.share], return_index=True, return_inverse=True, axis=1)
    return first, kind.ravel()
