"""Printed values are those of Yu 2004; others are called computed."""

import math

import numpy as np
import pytest
from reference.slabs import HELD, SKIN, UNIFORM, below, box
from reference.transform import layered_rise

from femheat.reference.grid import Grid
from femheat.reference.skin import BroadBeam, Face, Layer, Slab, solve, uniform_slab
from femheat.reference.skin.compact import compact, compact_weights
from femheat.reference.skin.printed import (
    FLUX_CLOSURE,
    INTERFACE_CLOSURE,
    interface_coefficients,
    printed,
)
from femheat.reference.skin.slab import edges

PROBLEMS = {
    "step": Slab(SKIN, top=HELD),
    "broad beam": Slab(SKIN, beams=[BroadBeam(1e5)]),
    "laser": box(),
    "convection": Slab(SKIN, top=Face(coefficient=500, ambient=10)),
}
#: Not nodes of any grid below, apart from the faces and interfaces.
DEPTHS = np.concatenate([edges(PROBLEMS["step"]), np.geomspace(1e-5, 0.012, 120)])


def order(errors):
    return math.log2(errors[0] / errors[1])


def no_sources(layer, depths):
    return np.zeros((len(depths), 1))


def observed_order(problem, scheme):
    slab = PROBLEMS[problem]
    exact, points = layered_rise(slab, DEPTHS, 10.0), below(DEPTHS, 0.005, 0.005)
    grids = ([8, 20, 100], [16, 40, 200]) if problem == "laser" else ([8, 40, 200], [16, 80, 400])
    solutions = [solve(slab, 10, scheme=scheme, cells=cells, tolerance=1e-7) for cells in grids]
    return order([np.abs(each.temperature(points) - exact).max() for each in solutions])


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.slow
def test_compact_scheme_is_of_fourth_order_across_interfaces(problem):
    assert observed_order(problem, "compact") >= 3.8


@pytest.mark.parametrize(
    ("problem", "scheme", "expected"),
    [
        ("step", "printed", 3),
        ("broad beam", "printed", 1),
        ("broad beam", "printed_completed", 3),
        ("broad beam", "central", 2),
        ("convection", "central", 2),
        pytest.param("laser", "printed", 1, marks=pytest.mark.slow),
        pytest.param("laser", "printed_completed", 3, marks=pytest.mark.slow),
    ],
)
def test_rival_schemes_are_of_lower_order(problem, scheme, expected):
    assert observed_order(problem, scheme) == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize(("scheme", "computed"), [("compact", 4.07), ("printed", 2.98)])
def test_order_in_the_uniform_slab_is_the_computed_one(scheme, computed):
    def error(cells):
        solution = solve(Slab([UNIFORM], top=HELD), 2, scheme=scheme, cells=cells)
        points = below(solution.depths)
        return np.abs(solution.temperature(points) - uniform_slab(UNIFORM, 12, points, 2)).max()

    assert order([error(80), error(160)]) == pytest.approx(computed, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "least"), [("compact", 3.8), ("central", 1.9)])
def test_order_holds_with_the_scheme_in_all_three_directions(scheme, least):
    exact = layered_rise(box(), DEPTHS, 10.0)

    def error(n):
        cells = [4 * n, 10 * n, 50 * n]
        solution = solve(
            box(), 10, scheme=scheme, cells=cells, lateral_cells=20 * n, tolerance=1e-6
        )
        return np.abs(solution.temperature(below(DEPTHS, 0.005, 0.005)) - exact).max()

    assert least <= order([error(2), error(4)]) <= least + 0.4


def test_printed_scheme_in_three_directions_approaches_the_same_answer():
    solution = solve(box(), 60, scheme="printed_completed", cells=[4, 20, 60], lateral_cells=40)
    exact = layered_rise(box(), np.zeros(1), 60.0)
    assert solution.temperature([0.005, 0.005, 0])[0] == pytest.approx(exact, rel=1e-3)


def test_interface_coefficients_are_the_printed_ones():
    (first, upper), (second, lower) = (interface_coefficients(*SKIN[i : i + 2]) for i in (0, 1))
    assert [first, second] == pytest.approx([0.472222222, 1.857142857], rel=1e-8)
    assert [upper, lower] == pytest.approx([4038.46, 2500.0], rel=1e-6)


def test_interior_stencil_is_the_printed_one_and_exact_for_quintics():
    weights, x = compact_weights(2)[1], np.array([0.0, 1.0, 2.0])
    assert [weights[0] / weights[1], 1 / weights[1]] == pytest.approx([0.1, 1.2], abs=1e-12)
    for power in range(2, 6):
        curvature = power * (power - 1) * x ** (power - 2)
        assert weights @ curvature == pytest.approx(np.diff(x**power, 2)[0])


def test_printed_closures_are_the_ones_exact_for_cubics():
    # The rows hold the second derivatives of x^2 and x^3 at the closure's two nodes.
    flux = np.linalg.solve([[2, 2], [6, 12]], [2**2 - 1, 2**3 - 1])
    interface = np.linalg.solve([[2, 2], [0, 6]], [6, 6])
    np.testing.assert_allclose([FLUX_CLOSURE, flux], [[11 / 6, -1 / 3]] * 2, atol=1e-12)
    np.testing.assert_allclose([INTERFACE_CLOSURE, interface], [[2, 1]] * 2, atol=1e-12)


def test_skin_has_the_printed_depth():
    assert Slab(SKIN).thickness == pytest.approx(0.01208, abs=1e-12)


def test_printed_iteration_needs_steps_below_a_millisecond():
    slab = PROBLEMS["step"]
    system = printed(slab, Grid.even(edges(slab), np.array([4, 100, 500])), no_sources, 0.0)
    rates = np.linalg.eigvals(system.stiffness)
    assert 2 / np.abs(rates).max() == pytest.approx(1.0408e-3, rel=0.01)


def test_every_mode_of_random_stacks_decays():
    random = np.random.default_rng(3)
    for _ in range(100):
        layers = [
            Layer(1e-3 * a, conductivity=b, density=1e3, heat_capacity=3e3 * c)
            for a, b, c in 10 ** random.uniform(-1, 1, (3, 3))
        ]
        slab = Slab(layers, top=Face(coefficient=10))
        system = compact(slab, Grid.even(edges(slab), random.integers(2, 12, 3)), no_sources, 0.0)
        assert np.linalg.eigvals(np.linalg.solve(system.mass, system.stiffness)).real.min() > 0


def test_crank_nicolson_is_of_second_order_in_time_after_a_surface_step():
    def temperatures(step):
        return solve(PROBLEMS["step"], 30, cells=[4, 20, 50], step=step).temperature(below(DEPTHS))

    errors = [np.abs(temperatures(step) - temperatures(None)).max() for step in (1.0, 0.5)]
    assert errors[0] == pytest.approx(1.7e-3, abs=5e-5)
    assert order(errors) == pytest.approx(2, abs=0.05)


def test_central_scheme_is_plain_crank_nicolson_with_a_mirror_node():
    cells, step = 5, 0.25
    second = np.eye(cells + 1, k=1) - 2 * np.eye(cells + 1) + np.eye(cells + 1, k=-1)
    second[-1, -2] = 2
    operator = (0.2 * second / 2e-4**2 - 2100 * np.eye(cells + 1)) / 4.2e6 * step / 2
    operator[0] = 0
    state, implicit = 12 * np.eye(cells + 1)[0], np.linalg.inv(np.eye(cells + 1) - operator)
    state = np.linalg.matrix_power(implicit, 4) @ state
    for _ in range(18):
        state = implicit @ (state + operator @ state)
    solution = solve(Slab([UNIFORM], top=HELD), 5, scheme="central", cells=cells, step=step)
    np.testing.assert_allclose(solution.temperature(below(solution.depths))[0], state, atol=1e-11)
