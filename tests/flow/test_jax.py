"""How the evaluator behaves as JAX code: compilation, devices, precision and gradients."""

import os
import subprocess
import sys
from dataclasses import replace
from functools import partial

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from truth import loop_field, wind_of

import endowake_jax as ew
from endowake_jax.flow import dispatch
from endowake_jax.flow.curves import Curves
from endowake_jax.flow.evaluator import evaluator
from endowake_jax.flow.paper.mask_sweep import mask_plan, score_masks
from endowake_jax.flow.paper.point_sweep import Lanes, point_plan, score_lanes

KERNEL = ew.Kernel(0.3, 0.1, 0.1, 0.4, 0.2, thrust_exponent=0.8, reference_ct=0.8)
TABLE = ew.Turbine.tabulated(112, [3, 8, 12, 25], [0, 1400, 3000, 3000], [0.8, 0.8, 0.5, 0.1])
AREA = ew.Problem(TABLE, wind_of([(20, 8, 0.5), (250, 11, 0.5)]), ew.Area(ew.circle(0, 0, 500)), KERNEL)
RNG = np.random.default_rng(0)
XY = RNG.uniform(-340, 340, (300, 8, 2))


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("problem", "layouts"), [(ew.load("ladder:9"), RNG.random((9000, 9, 9)) < 0.1), (AREA, XY)]
)
def test_new_batch_sizes_and_kernel_values_compile_nothing(problem, layouts):
    first = ew.score(problem, layouts[:1])
    before = list(dispatch._compiled)
    for count in (2, 77, len(layouts)):
        assert ew.score(problem, layouts[:count])[0] == first[0]
    other = replace(problem, wake=replace(problem.kernel, alpha=0.2, gamma=0.15, rho=0.5))
    assert ew.score(other, layouts[:50]).sum() != ew.score(problem, layouts[:50]).sum()
    assert list(dispatch._compiled) == before


def gpu_programs():
    """The two scoring functions as they are planned off the CPU, with small blocks, and their answers."""
    ladder, masks = ew.load("ladder:9"), RNG.random((16, 9, 9)) < 0.1
    model = evaluator(ladder)
    plan = mask_plan(model.stencil, ladder.site, model.cases.direction_deg, model.coefficients, cpu=False)[0]
    yield model, partial(score_masks, plan._replace(chunk=16)), masks, ew.score(ladder, masks).sum()
    model, direction = evaluator(AREA), np.arange(16, dtype=np.int32) % 2
    plan = point_plan(model.stencil, *map(int, model.lattice.shapes[0]), 8, len(model.rho), cpu=False)[0]
    lanes = Lanes(*model.lattice.locate(XY[:8].repeat(2, axis=0), direction), np.ones((16, 8)), direction)
    yield (model, lambda *a: score_lanes(plan._replace(chunk=16), *a)[1], lanes, ew.score(AREA, XY[:8]).sum())


def test_scoring_lowers_for_cuda_and_that_form_gives_the_same_power():
    for model, function, block, wanted in gpu_programs():
        arguments = (block, np.int32(16), model.weights, model.rho, Curves(model.knots, model.coefficients))
        with jax.enable_x64(True):
            exported = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments)
            assert exported.platforms == ("cuda",)
            assert "stablehlo.while" in exported.mlir_module()
            assert float(jax.jit(function)(*arguments).sum()) == pytest.approx(wanted, rel=1e-12)


@pytest.mark.slow
def test_two_host_devices_give_the_one_device_result():
    code = """
import jax, numpy as np, endowake_jax as ew
from endowake_jax.flow.evaluator import evaluator
problem, rng = ew.load("ladder:12"), np.random.default_rng(0)
masks, xy = rng.random((20000, 12, 12)) < 0.1, rng.uniform(0, 1232, (3000, 5, 2))
print(np.append(ew.score(problem, masks), ew.score(problem, xy)).tobytes().hex())
devices = {device for device, _ in evaluator(problem)._tables}
print(len(devices), jax.config.jax_enable_x64, jax.config.jax_compilation_cache_dir)
"""
    one, two = (
        python(code, XLA_FLAGS=f"--xla_force_host_platform_device_count={n}").splitlines() for n in (1, 2)
    )
    assert one[0] == two[0]
    assert (one[1], two[1]) == ("1 False None", "2 False None")


def test_results_are_float64_unless_asked_otherwise():
    double, single = ew.score(AREA, XY), ew.score(AREA, XY, dtype="float32")
    assert (double.dtype, single.dtype) == (np.float64, np.float32)
    np.testing.assert_allclose(single, double, rtol=1e-5)
    assert not jax.config.jax_enable_x64


class TestPureSweep(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True)
    def test_follows_its_inputs_dtype(self):
        x, numbers = RNG.random((6, 7)) ** 4, (0.2, 0.1, 0.15, 0.3)
        sweep = self.variant(partial(ew.sweep, half_width=1))
        with jax.enable_x64(True), jax.numpy_dtype_promotion("strict"):
            for dtype, tolerance in ((np.float32, 1e-5), (np.float64, 1e-13)):
                field = sweep(x.astype(dtype), ew.Coefficients(*numbers))
                assert field.dtype == dtype
                np.testing.assert_allclose(field, loop_field(x, 1, *numbers, h=1), rtol=tolerance)

    def test_traces_once_under_vmap(self):
        chex.clear_trace_counter()
        sweep = jax.jit(jax.vmap(chex.assert_max_traces(ew.sweep, n=1), (0, None)))
        x = RNG.random((3, 5, 5)) < 0.3
        for rho in (0.2, 0.6):
            field = sweep(x, ew.Coefficients(0.1, 0.0, 0.1, rho))
            np.testing.assert_allclose(field[1], loop_field(x[1], 1, 0.1, 0, 0.1, rho), rtol=1e-5)


@pytest.mark.parametrize("on_grid", [True, False])
def test_gradients_match_finite_differences(on_grid):
    problem = (
        replace(
            AREA,
            site=ew.Grid(4, 5),
            wake=replace(KERNEL, cell_width_d=1),
            wind=wind_of([(0, 8, 0.5), (90, 11, 0.5)]),
        )
        if on_grid
        else AREA
    )
    power = ew.power_function(problem, None if on_grid else XY[0])
    x = np.random.default_rng(3).uniform(0.5, 0.99, (4, 5) if on_grid else 8)
    point = np.append(np.array(ew.Coefficients.of(KERNEL)), x)
    kernel = problem.kernel
    with jax.enable_x64(True):
        total = jax.jit(lambda p: power(ew.Coefficients(*p[:5]), p[5:].reshape(x.shape)).sum())
        gradient = jax.jit(jax.grad(total))(point)
        differences = [
            float(total(point + step) - total(point - step)) / 2e-6 for step in 1e-6 * np.eye(len(point))
        ]
        whole = float(power(ew.Coefficients.of(kernel), np.ones(x.shape)).sum())
    np.testing.assert_allclose(gradient, differences, rtol=1e-5)
    assert whole == pytest.approx(ew.score(problem, np.ones(x.shape) if on_grid else XY[0])[0], rel=1e-12)


def test_gradients_are_finite_at_cut_in_at_rated_speed_and_with_no_turbine():
    turbine = ew.Turbine.ideal(112, 3000)
    winds = [(0, speed, 0.2) for speed in (0, 3, turbine.power.knots[2], 25, 30)]
    power = ew.power_function(ew.Problem(turbine, wind_of(winds), ew.Grid(4, 3)))
    gradient = jax.jit(jax.grad(lambda c, x: power(c, x).sum(), (0, 1)))
    for numbers in ((0.05, 0.0, 0.1, 0.3, 0.0), (0.0, 0.0, 0.0, 0.0, 0.0), (1.0, 0.0, 1.0, 0.99, 1.0)):
        for x in (jnp.zeros((4, 3)), jnp.ones((4, 3))):
            by_kernel, by_x = gradient(ew.Coefficients(*numbers), x)
            chex.assert_tree_all_finite((by_kernel, by_x))
            assert by_x.max() > 0
