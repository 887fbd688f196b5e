"""The branch-and-check master, and the cuts that the oracle returns to it.

A hypograph variable μ[g, c] is the power of site c in a group g of cases, as a share of a free
turbine's. In the paper every case is a group. A full rose has hundreds of cases, and there they
form one group, whose cuts are sums of the cases' cuts.
"""

import numpy as np

from endowake_jax.arrays import Bools, Floats, Ints
from endowake_jax.model.curves import Piecewise

from ..backends.model import Row
from ..core.clock import Clock
from ..core.curves import Curves, powers_in
from ..core.instance import Instance
from ..core.options import Bands, Cuts
from ..core.wakes import SingleWakes
from .bands import add_bands, bands_of
from .formulation import Formulation
from .packing import add_layout, cliques

MOST_SEPARATE_CASES = 8
MOST_PAIRED_SITES = 40
FLAG = 3e-7
"""ε of Algorithm S2, as a share of a free turbine's power."""
_FAINTEST = 1e-13


class Master(Formulation):
    lazy = True

    def __init__(self, instance: Instance, bands: Bands, cuts: Cuts, clock: Clock) -> None:
        super().__init__(instance, bands)
        model, size = self.model, instance.size
        self.cases = np.flatnonzero(instance.free_kw.ravel() > 0)
        self.direction, self.level = np.divmod(self.cases, instance.free_kw.shape[1])
        self.free_kw = instance.free_kw.ravel()[self.cases]
        self.separate = cuts != "split" or len(self.cases) <= MOST_SEPARATE_CASES
        self.kind = cuts
        self.group = np.arange(len(self.cases)) * self.separate
        self.caps = np.bincount(self.group, self.free_kw)
        self.singles = SingleWakes(*(table.reshape(-1, size, size) for table in instance.singles))

        self.x = add_layout(model, instance, cliques(instance, clock), -instance.cost)
        self.mu = model.variables("mu", (len(self.caps), size), 1, self.caps[:, None])
        model.rows([(self.mu.ravel(), 1), (np.tile(self.x, len(self.caps)), -1)], 0)
        self.pairs: Ints | None = None
        self.slack = FLAG * instance.most * float(self.caps.sum())
        if self.separate and bands != "off" and not instance.form.continuous:  # bands are columns of cells
            curve = instance.problem.turbine.curve("monotone")
            for g, (d, level) in enumerate(zip(self.direction, self.level, strict=True)):
                clock.check()
                whole = instance.model.cases.curve(curve, d, level)
                share = Piecewise(whole.knots, whole.coefficients / self.caps[g])
                found = bands_of(instance, d, level, share)
                self.band_rows += add_bands(model, found, self.x, self.mu[g], bands)
        elif not self.separate and size <= MOST_PAIRED_SITES:
            self._add_pairs()

    def points(self, x: Bools) -> Floats:
        values = np.zeros((len(x), len(self.model.names)))
        shares = self._shares(self._powers(self.instance.exact, self.instance.deficits_of(x)))
        values[:, self.x] = x
        values[:, self.mu] = shares.reshape(len(self.caps), *x.shape).swapaxes(0, 1) * x[:, None]
        if self.pairs is not None:
            u, c = np.nonzero(self.pairs >= 0)
            values[:, self.pairs[u, c]] = x[:, u] & x[:, c]
        return values

    def cuts(self, sites: Ints, values: Floats) -> tuple[float, list[Row]]:
        """Lines 2 to 7 of Algorithm S2."""
        instance, deficits = self.instance, self.instance.deficits(sites)
        exact = self._shares(self._powers(instance.exact, deficits))
        power = self._powers(instance.ceiling, deficits)
        value = float(power.sum() - instance.cost[sites].sum())
        group, slot = np.nonzero(values[self.mu[:, sites]] > exact + FLAG)
        if not len(group):
            return value, []
        ceiling, others = self._shares(power)[group, slot], np.arange(len(sites)) != slot[:, None]
        support, q = others, ceiling
        if self.kind == "upwind":
            felt = self.singles.deficit[self.cases[group, None], sites, sites[slot, None]] > _FAINTEST
            q_felt = self._share_under(group, sites, slot, felt)
            separates = q_felt <= ceiling + FLAG / 2
            support, q = (np.where(separates[:, None], felt, others), np.where(separates, q_felt, ceiling))
        rows = []
        for i, (g, c) in enumerate(zip(group.tolist(), slot.tolist(), strict=True)):
            if values[self.mu[g, sites[c]]] <= q[i] + FLAG / 2:
                rows.append(self._no_good(g, sites, c, exact[g, c]))
            elif self.kind == "split":
                rows.append(self._split_cut(g, sites, c, power[:, c]))
            else:
                rows.append(self._upwind_cut(g, sites[c], sites[support[i]], q[i]))
        return value, rows

    def _upwind_cut(self, group: int, site: int, support: Ints, q: float) -> Row:
        """μ ≤ q x_c + (1 − q) Σ_{u ∈ U} (1 − x_u)."""
        variables = np.concatenate([[self.mu[group, site], self.x[site]], self.x[support]])
        coefficients = np.concatenate([[1, -q], np.full(len(support), 1 - q)])
        return Row(variables, coefficients, (1 - q) * len(support), f"the {self.kind} cut on site {site}")

    def _no_good(self, group: int, sites: Ints, slot: int, exact: float) -> Row:
        """Where the curve falls or jumps, only these very turbines upwind are known to give this little."""
        site, room = sites[slot], 1 - exact
        sign = np.where(np.isin(np.arange(self.instance.size), sites), 1.0, -1.0)
        sign *= self.instance.cone(
            self.direction[self.group == group], np.arange(self.instance.size), site
        ).any(axis=0)
        upper = room * sign.clip(0).sum()
        return self._cut("no-good", group, site, [(self.x, room * sign)], exact + upper)

    def _split_cut(self, group: int, sites: Ints, slot: int, power: Floats) -> Row:
        """Charge each case's strongest wake to its one source, and only the rest to all of them.

        The strongest wake's loss L holds whenever c and its source stand. The rest, r, holds when
        every turbine of the layout within c's upwind cone stands too.
        """
        site, mine = sites[slot], np.flatnonzero(self.group == group)
        loss = self.singles.loss_kw[self.cases[mine], :, site]
        source = sites[loss[:, sites].argmax(axis=1)]
        strongest = loss[np.arange(len(mine)), source]
        rest = np.maximum(self.free_kw[mine] - power[mine] - strongest, 0) / self.caps[group]
        on_x = np.zeros(self.instance.size)
        on_x[sites] = rest @ self.instance.cone(self.direction[mine], sites, site)
        upper = float(on_x.sum())
        on_x[site] = rest.sum() - 1
        charged = np.bincount(source, strongest, self.instance.size) / self.caps[group]
        charged[site] = 0
        if self.pairs is None:  # x_u x_c ≥ x_u + x_c − 1
            on_x += charged
            on_x[site] += charged.sum()
            return self._cut("split", group, site, [(self.x, on_x)], upper + charged.sum())
        # A case that this cut charges nothing may go to another source. Wakes that cost nothing
        # singly can still cost together, and such a case is charged already, in `rest`.
        charged += self._charges(loss[(strongest <= 0) & (rest <= 0)], site) / self.caps[group]
        paired = self.pairs[site], charged * (self.pairs[site] >= 0)
        return self._cut("split", group, site, [(self.x, on_x), paired], upper)

    def _add_pairs(self) -> None:
        """y_uc = x_u x_c, tied to x by the count, so that pair losses bind at fractional points too."""
        instance, model, x = self.instance, self.model, self.x
        u, c = np.nonzero(np.triu(~instance.conflict))
        y = model.variables("y", (len(u),), 1)
        self.pairs = np.full(instance.conflict.shape, -1)
        self.pairs[u, c] = self.pairs[c, u] = y
        for end in (u, c):
            model.rows([(y, 1), (x[end], -1)], 0)
        model.rows([(y, -1), (x[u], 1), (x[c], 1)], 1)
        most = instance.most
        for site in range(instance.size):
            partners = np.flatnonzero(self.pairs[site] >= 0)
            own = self.pairs[site, partners]
            # Σ_u y_uc = (n − 1) x_c for n turbines, and n x_c ≥ n − most · (1 − x_c).
            model.row([(own, -1), (x[[site]], instance.fewest - 1)], 0)
            model.row([(own, -1), (x, 1), (x[[site]], most - 1)], most)
            if len(self.caps):
                loss = self.singles.loss_kw[self.cases, :, site]
                charged = self._charges(loss, site)[partners] / self.caps[0]
                model.row([(self.mu[0, [site]], 1), (x[[site]], -1), (own, charged)], 0)

    def _charges(self, loss: Floats, site: int) -> Floats:
        """Give each case of `loss` (cases, sources) to its strongest source that could stand."""
        loss = np.where(self.instance.conflict[site], 0, loss)
        return np.bincount(loss.argmax(axis=1), loss.max(axis=1), self.instance.size).astype(np.float64)

    def _powers(self, curves: Curves, deficits: Floats) -> Floats:
        """(cases, turbines) from deficits (directions, levels, ...)."""
        return powers_in(curves, deficits).reshape(len(curves.knots), deficits[0, 0].size)[self.cases]

    def _shares(self, power: Floats) -> Floats:
        total = power if self.separate else power.sum(axis=0, keepdims=True)
        return np.clip(total / self.caps[:, None], 0, 1)

    def _share_under(self, case: Ints, sites: Ints, slot: Ints, standing: Bools) -> Floats:
        """q: the most power in `slot` when only the `standing` turbines exist, for each row."""
        deficits = self.instance.deficits_under(self.direction[case], sites, standing.astype(float))
        curves = self.instance.ceiling.only(self.cases[case])
        return np.clip(
            powers_in(curves, deficits[np.arange(len(case)), slot, self.level[case]]) / self.caps[case], 0, 1
        )

    def _cut(self, kind: str, group: int, site: int, terms: list[tuple[Ints, Floats]], upper: float) -> Row:
        """μ + terms ≤ upper."""
        variables, values = map(
            np.concatenate, zip((self.mu[group, [site]], np.ones(1)), *terms, strict=True)
        )
        return Row(variables[values != 0], values[values != 0], upper, f"the {kind} cut on site {site}")
