"""Independent truth: the paper's equations as plain loops, and full enumeration."""

import math

import numpy as np
from plain_rules import cost_kw, keeps_limits
from scipy.interpolate import BSpline

import endowake_jax as ew

SPLIT = BSpline.basis_element([-1, 0, 1]).antiderivative()
SPLINE = BSpline.basis_element([-1.5, -0.5, 0.5, 1.5], extrapolate=False)


def ideal_power(v, diameter=112, rated=3000, cp=0.45, cut_in=3, cut_out=25):
    if not cut_in <= v <= cut_out:
        return 0.0
    return min(0.5 * 1.225 * math.pi * diameter**2 / 4 * cp * v**3 / 1000, rated)


def loop_field(x, speed, alpha, beta, gamma, rho, h=0):
    """Rows (2) and (3), in m/s, for a wind that blows from row 0."""
    planes, columns = x.shape
    kernel = beta / 2, alpha / 2, 1 - alpha - beta, alpha / 2, beta / 2
    w = np.full((planes, columns), float(speed))
    for r in range(1, planes):
        for c in range(columns):
            upwind = [w[r - 1, c + m] if 0 <= c + m < columns else speed for m in range(-2, 3)]
            value = gamma * speed + (1 - gamma) * sum(k * u for k, u in zip(kernel, upwind, strict=True))
            for source in range(max(c - h, 0), min(c + h + 1, columns)):
                value = min(value, rho * w[r - 1, source] + speed * (1 - x[r - 1, source]))
            w[r, c] = value
    return w


def loop_power(x, winds, numbers, power=ideal_power, h=0, frame=0):
    """Expected kW of a grid layout under axial winds (direction, speed, probability)."""
    total = 0.0
    for direction, speed, probability in winds:
        if power(speed) > 0:
            turned = np.rot90(np.pad(np.asarray(x, float), frame), round(direction) // 90)
            w = loop_field(turned, speed, *numbers, h)
            total += probability * sum(turned[at] * power(w[at]) for at in np.ndindex(w.shape))
    return total


def wind_of(rows):
    return ew.Wind(*np.transpose(rows))


def sites_of(problem):
    """Coordinates and costs of the candidate sites."""
    xy, cost = _listed_sites(problem)
    return xy, np.array([cost_kw(problem, point) for point in xy]) if problem.economics else cost


def _listed_sites(problem):
    site = problem.site
    if isinstance(site, ew.Area):
        return site.candidates, np.broadcast_to(site.cost_kw, len(site.candidates))
    cells = [at for at in np.ndindex(site.shape) if at not in site.blocked]
    xy = np.array([(c, site.rows - 1 - r) for r, c in cells]) * site.cell_d * problem.turbine.diameter_m
    return xy, np.array([np.broadcast_to(site.cost_kw, site.shape)[at] for at in cells])


def feasible_layouts(problem):
    """Every layout that keeps the rules, as a tuple of site numbers."""
    xy, rules = sites_of(problem)[0], problem.layout
    least = (rules.separation_d or 0) * problem.turbine.diameter_m - 1e-6
    apart = [[math.dist(a, b) >= least for b in xy] for a in xy]
    most = len(xy) if rules.max_turbines is None else rules.max_turbines
    found, limited = [], problem.site.depth or rules.ellipse or problem.noise or problem.turbulence

    def grow(layout, options):
        if len(layout) >= rules.min_turbines:
            found.append(layout)
        for i, site in enumerate(options if len(layout) < most else []):
            if not limited or keeps_limits(problem, xy[[*layout, site]]):
                grow((*layout, site), [other for other in options[i + 1 :] if apart[site][other]])

    grow((), list(range(len(xy))))
    return found


def enumerate_values(problem, curve="exact"):
    """Every feasible layout, and its power less costs."""
    layouts, (xy, cost) = feasible_layouts(problem), sites_of(problem)
    if not layouts:
        return [], np.zeros(0)
    power = ew.score(problem, [xy[list(layout)] for layout in layouts], curve=curve) if any(layouts) else 0
    return layouts, power - np.array([cost[list(layout)].sum() for layout in layouts])


def small_problem(seed, axial=None, largest=5):
    """A seeded problem small enough to enumerate, in which everything that can vary does."""
    rng = np.random.default_rng(seed)
    shape = rng.choice(["axial", "axial", "oblique", "pads"]) if axial is None else "axial"
    speeds = np.array([0, 4, 7, 10, 12, 16, 20, 25])
    turbine = [
        ew.Turbine.ideal(112, 3000),
        ew.Turbine.ramp(112, 3000, 4, 9.8, 25),
        ew.Turbine.tabulated(
            112, speeds[1:], [80, 900, 2500, 3000, 3000, 3000, 3000], [0.8, 0.8, 0.7, 0.5, 0.2, 0.1, 0.05]
        ),
        ew.Turbine.tabulated(112, speeds, [0, 0, 900, 2800, 3000, 2600, 1500, 300]),  # storm control
    ][rng.integers(4)]
    count = rng.choice([1, 2, 3, 4, 4, 5])
    directions = (
        rng.integers(0, 4, count) * 90
        if shape == "axial"
        else rng.choice([0, 30, 45, 117, 200, 270, 333], count)
    )
    wind = ew.Wind(
        directions,
        np.append(rng.uniform(6, 11), rng.choice([3.5, 8, 10, 10, 12, 15, 21, 27], count - 1)),
        rng.dirichlet(np.ones(count)),
    )
    cell_d = 1 if shape == "pads" else rng.choice([1, 1, 1, 2, 0.5, 1 / 3])
    kernel = ew.Kernel(
        rng.uniform(0, 0.5),
        rng.choice([0, rng.uniform(0, 0.3)]),
        rng.uniform(0.02, 0.3),
        rng.uniform(0, 0.9),
        cell_width_d=rng.choice([cell_d, cell_d, cell_d, cell_d / 3]) if cell_d >= 1 else None,
        thrust_exponent=rng.choice([0, 0.8]),
        thrust_levels=2,
    )
    if shape == "pads":
        pads = rng.uniform(0, 6 * 112, (rng.integers(6, 13), 2))
        site = ew.Area(candidates=pads, cost_kw=rng.choice([0, 900]) * rng.random(len(pads)))
    else:
        rows, columns = rng.integers(3, largest + 1), rng.integers(2, largest + 1)
        blocked = [at for at in np.ndindex(rows, columns) if rng.random() < 0.3 * (seed % 2) and at != (0, 0)]
        cost = [0, 0, 400, rng.uniform(-100, 1500, (rows, columns))][rng.integers(4)]
        site = ew.Grid(rows, columns, cell_d, rng.choice([0, 0, 1, 2]), blocked, cost)
    separation = rng.choice([0, 1.2, 1.5, 2, 2.5, 3, 4] if largest <= 5 else [2, 2.5, 3, 3, 4, 5])
    most = rng.integers(3, 5 if separation < 2 else largest + 2)
    if separation < 2 and shape != "pads" and site.allowed.sum() > 16:
        most = 3
    rules = ew.Rules(rng.choice([0, 0, 2, most]), most, separation * cell_d)
    return ew.Problem(turbine, wind, site, kernel, rules)


def loop_squared_deficit(summed, xy_d, direction_deg, x=None):
    """e at each turbine in the summed form: one lattice for each source, with no edge in reach."""
    angle, width = math.radians(direction_deg), summed.cell_width_d
    sin, cos = round(math.sin(angle), 15), round(math.cos(angle), 15)
    along = [-east * sin - north * cos for east, north in xy_d]
    across = [(east * cos - north * sin) / width for east, north in xy_d]
    last, half = math.floor(max(along)) + 1, summed.width_d / width / 2
    reach = last - math.floor(min(along)) + math.ceil(half) + 3
    columns = np.arange(math.floor(min(across)) - reach, math.ceil(max(across)) + reach)
    e, reads = np.zeros(len(xy_d)), [np.nan_to_num(SPLINE(columns - at)) for at in across]
    for j in np.flatnonzero(np.ones(len(e)) if x is None else x):
        edges = np.clip(across[j] - columns + np.array([[-half], [half]]), -1, 1)
        cover = np.diff(SPLIT(edges), axis=0)[0] * (1 if x is None else x[j])
        for alpha, gamma, source in zip(summed.alpha, summed.gamma, summed.source, strict=True):
            row = np.zeros(len(columns))
            for plane in range(math.floor(along[j]), last + 1):
                row = (1 - gamma) * np.convolve(row, [alpha / 2, 1 - alpha, alpha / 2], "same")
                row += source * cover * max(1 - abs(plane - along[j] - 1), 0)
                for i in range(len(e)):
                    if i != j and abs(plane - along[i]) < 1:
                        e[i] += (1 - abs(plane - along[i])) * (reads[i] @ row)
    return e


def loop_summed_power(problem, xy_m, x=None):
    """Each turbine's expected kW in the summed form, scenario by scenario."""
    wind, turbine, summed = problem.wind, problem.turbine, problem.kernel.summed
    xy_d = (np.asarray(xy_m) - problem.outline_m().mean(axis=0)) / turbine.diameter_m
    e = {d: loop_squared_deficit(summed, xy_d, d, x) for d in set(wind.direction_deg)}
    total = np.zeros(len(xy_d))
    for direction, speed, probability in zip(
        wind.direction_deg, wind.speed_ms, wind.probability, strict=True
    ):
        if turbine.power_kw(speed) > 0:
            amplitude = np.interp(speed, summed.speed_ms, summed.amplitude)
            total += probability * turbine.power_kw(
                speed * np.maximum(1 - amplitude * np.sqrt(e[direction]), 0)
            )
    return total * (1 if x is None else x)
