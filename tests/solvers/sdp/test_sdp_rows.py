"""The semidefinite engine's rows and bounds, against every layout of small made-up tables."""

import itertools

import numpy as np
import pytest
from endowake_jax.solvers.sdp import triangles
from endowake_jax.solvers.sdp.certificate import certify
from endowake_jax.solvers.sdp.envelope import concave_at, rest_at, split
from endowake_jax.solvers.sdp.pads import FREE, IN, OUT, Pads
from endowake_jax.solvers.sdp.relaxation import Relaxation
from endowake_jax.solvers.sdp.rows import add_rows, standing
from endowake_jax.solvers.sdp.terms import Losses, gather

LOSSES = {  # shares of a free turbine's power, against r = √e
    "cubic": lambda r: 1 - np.maximum(1 - r, 0) ** 3,
    "plateau": lambda r: np.clip(3 * (r - 0.25), 0, 1),
    "cut-in": lambda r: np.where(r > 0.3, 1, 2 * r),
    "at cut-in": lambda r: (r > 1e-7) * 1.0,
    "stairs": lambda r: np.minimum(np.floor(10 * r) / 10 + 0.2 * r, 1),
    "convex": lambda r: np.minimum(9 * r**4, 1),
    "none": lambda r: 0 * r,
    "strongest": None,
}


class Table:
    """Random terms, costs, conflicts and counts, with the loss of every feasible layout."""

    def __init__(self, shape, seed):
        self.rng = rng = np.random.default_rng(seed)
        size, cases, share = int(rng.integers(5, 10)), int(rng.choice([1, 3, 130])), LOSSES[shape]
        terms = 0.15 * rng.random((cases, size, size)) ** 4 * (rng.random((cases, size, size)) < 0.6)
        terms *= 1 - np.eye(size)
        conflict = np.triu(rng.random((size, size)) < rng.choice([0, 0.15]), 1)
        conflict |= conflict.T
        fewest = int(rng.integers(0, size - 1))
        most = int(rng.choice([max(fewest, 2), rng.integers(fewest + 1, size + 1)]))
        gain = 1000 - rng.choice([0, 50, 1500]) * rng.normal(0.5, 1, size)
        gain[:2] += rng.choice([0, 0, 1e11]) * np.array([1, -1])

        kw = 1000 / cases
        background = (share is not None) * rng.choice([0, 0.05]) * rng.random((size, cases)) ** 8
        losses = Losses(lambda e: kw * share(e**0.5)[None], np.zeros((size, cases), int), background)
        if share is None:
            table = gather(lambda part: kw * terms[part], cases, size)
        else:
            table = gather(terms.__getitem__, cases, size, losses)
        self.pads = Pads(table, gain, 1000.0, conflict, fewest, most)
        x = np.array(list(itertools.product([0, 1], repeat=size)))
        self.x = x = x[(x.sum(1) >= fewest) & (x.sum(1) <= most) & ~((x @ conflict) * x).any(1)]
        if share is None:
            lost = (x[:, None, :, None] * terms).max(axis=2)
        else:
            lost = share(np.sqrt(np.einsum("ls,cst->lct", x, terms) + background.T))
        self.loss = kw * np.einsum("lct,lt->l", lost, x)
        self.value = x @ gain - self.loss

    def inside(self, fixed):
        return ((2 * self.x - 1) * fixed >= 0).all(axis=1)

    def dive(self):
        """Settled nodes from the root down to a leaf."""
        fixed = np.full(self.x.shape[1], FREE, np.int8)
        while True:
            inside, fixed = self.inside(fixed), self.pads.settled(fixed)
            if fixed is None:
                assert not inside.any()
                return
            assert (inside == self.inside(fixed)).all()
            assert self.pads.plain_bound(fixed) >= self.value[inside].max(initial=-np.inf)
            if not (fixed == FREE).any():
                return
            yield fixed, inside
            fixed = fixed.copy()
            fixed[self.rng.choice(np.flatnonzero(fixed == FREE))] = self.rng.choice([IN, OUT])


@pytest.mark.parametrize("shape", [name for name, share in LOSSES.items() if share])
def test_the_split_stays_under_the_loss(shape, monkeypatch):
    monkeypatch.setattr("endowake_jax.solvers.sdp.envelope._BLOCK", 10_000)
    monkeypatch.setattr("endowake_jax.solvers.sdp.envelope._KEPT", 2**15)
    share = LOSSES[shape]
    envelope = split(lambda e: share(np.sqrt(e))[None], 1, 99, 0.5)
    e = np.sort(np.append(np.geomspace(envelope.faintest, 3, 3000), 0.09 + np.linspace(-1e-9, 1e-9, 9)))
    concave = np.array([concave_at(envelope.lines, envelope.per_root, 0, at) for at in e])
    rest = np.array([rest_at(envelope.rest, envelope.per_root, 0, at) for at in e])
    assert (concave + rest <= share(np.sqrt(e)) + 1e-12).all()
    assert (np.diff(envelope.lines[0, :, 1]) <= 0).all() and (np.diff(rest) >= 0).all()
    if shape in ("cubic", "plateau", "at cut-in", "convex"):
        assert (concave + rest)[e < 0.5] == pytest.approx(share(np.sqrt(e[e < 0.5])), abs=3e-4)


@pytest.mark.parametrize("shape", LOSSES)
def test_rows_hold_at_whatever_point_they_are_made(shape):
    for seed in range(6):
        table = Table(shape, seed)
        terms = table.pads.terms
        for fixed, inside in table.dive():
            free = np.flatnonzero(fixed == FREE)
            node, slots = standing(terms, np.flatnonzero(fixed == IN), free), len(free) + 1
            y, row = table.rng.random((slots, slots)) ** 2, np.zeros((slots, slots))
            y[0] = np.sqrt(y[0])
            for batch in range(len(terms.start)):
                add_rows(terms, node, batch, y, np.tile(np.arange(1, slots), (slots, 1)), row)
            x = np.insert(table.x[inside][:, free], 0, 1, axis=1)
            assert (((x @ row) * x).sum(axis=1) <= table.loss[inside] + 1e-8).all()


@pytest.mark.parametrize("shape", ["cubic", "strongest"])
def test_rows_are_tight_at_a_layout(shape):
    table = Table(shape, 4)
    terms, pads = table.pads.terms, np.arange(table.x.shape[1])
    for x, loss in zip(np.insert(table.x, 0, 1, axis=1).astype(float), table.loss, strict=True):
        row, node = np.zeros((len(x), len(x))), standing(terms, pads[:0], pads)
        for batch in range(len(terms.start)):
            add_rows(terms, node, batch, np.outer(x, x), np.tile(pads + 1, (len(x), 1)), row)
        assert x @ row @ x == pytest.approx(loss, rel=2e-2, abs=1e-3)


@pytest.mark.parametrize("shape", LOSSES)
def test_every_bound_of_a_dive_holds(shape, seeds=range(6)):
    for seed in seeds:
        table, start = Table(shape, 100 + seed), None
        for fixed, inside in table.dive():
            relaxation, values = Relaxation(table.pads, fixed, start), table.value[inside]
            x = table.x[inside][:, relaxation.free]
            best = [np.where(x == side, values[:, None], -np.inf).max(0, initial=-np.inf) for side in (0, 1)]
            for _ in range(table.rng.choice([1, 12])):
                assert relaxation.improve(lambda: None) >= values.max(initial=-np.inf)
                assert (relaxation.bounds_if_fixed(10 ** table.rng.uniform(-3, 3)) >= best).all()
            start = relaxation.start


def test_the_certificate_holds_for_any_multipliers():
    for seed in range(20):
        table = Table("cubic", seed)
        for fixed, inside in itertools.islice(table.dive(), 1):
            relaxation, rng = Relaxation(table.pads, fixed, None), table.rng
            for _ in range(8):
                relaxation.improve(lambda: None)
            state, noise = relaxation.state, 10 ** rng.uniform(-3, 1)
            state.dual[:] += noise * rng.normal(size=state.dual.shape)
            state.used[1:] += noise * rng.normal(size=len(state.used) - 1)
            state.cuts.multiplier[:] += noise * rng.random(len(state.cuts.equal))
            assert relaxation.bound(certify(relaxation.space, state)) >= table.value[inside].max(
                initial=-np.inf
            )


def test_separation_finds_a_broken_triangle():
    primal = np.eye(4)
    primal[1, 2] = primal[2, 1] = primal[1, 3] = primal[3, 1] = 0.5
    primal[2, 3] = primal[3, 2] = -0.5
    cuts = triangles.renewed(triangles.of_conflicts(np.zeros((3, 3), bool)), primal)
    assert cuts.corners.tolist() == [[1, 2, 3, -1, -1]]
