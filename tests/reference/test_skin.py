"""Yu 2004 prints no temperature; the values of its examples here were computed separately."""

import math
from dataclasses import replace

import numpy as np
import pytest
from reference.slabs import HELD, SKIN, UNIFORM, below, box
from reference.transform import layered_rise
from scipy.integrate import quad
from scipy.special import erfcx, roots_legendre

from femheat.errors import InputError, SolveError
from femheat.reference.skin import (
    BroadBeam,
    Face,
    Laser,
    Layer,
    Schedule,
    Slab,
    Varying,
    solve,
    uniform_slab,
)

INTERFACES = [8e-5, 2.08e-3, 12.08e-3]
THREE_LAYERS = [[11.83089, 9.85027, 0.29566], [11.93022, 11.15217, 7.22721]]
PLAIN = Layer(0.05, conductivity=0.5, density=1000, heat_capacity=4000)


def test_series_gives_the_values_of_the_printed_formula():
    computed = [[1.2618934, 0.0286375], [8.646989, 7.2622048], [11.9529453, 11.9372741]]
    found = uniform_slab(UNIFORM, 12, below([5e-4, 1e-3]), [1, 10, 150])
    np.testing.assert_allclose(found, computed, rtol=0, atol=1e-6)


@pytest.mark.parametrize("sink", [0, 2100, 1e8])
def test_series_with_a_source_agrees_with_the_compact_scheme(sink):
    layer, points = replace(UNIFORM, source=3e6, blood_sink=sink), below(np.linspace(0, 1e-3, 14))
    times = [0, 0.5, 10, math.inf]
    found = solve(Slab([layer], top=HELD), times, tolerance=1e-7).temperature(points)
    np.testing.assert_allclose(found, uniform_slab(layer, 12, points, times), rtol=0, atol=2e-6)


def test_first_example_is_met_with_its_own_step():
    solution = solve(Slab([UNIFORM], top=HELD), [1, 10, 150], cells=80, step=1e-3)
    found = solution.temperature([0, 0, 1e-3])[:, 0]
    np.testing.assert_allclose(found, [0.02864, 7.26220, 11.93727], rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"tolerance": 1e-7},
        {"cells": [4, 100, 500], "step": 1e-3},
        {"cells": [4, 100, 500], "step": 1e-3, "scheme": "printed"},
    ],
)
def test_second_example_is_met(options):
    found = solve(Slab(SKIN, top=HELD), [150, math.inf], **options).temperature(below(INTERFACES))
    np.testing.assert_allclose(found, THREE_LAYERS, rtol=0, atol=5e-6)


def test_third_example_repeats_the_second_throughout_its_box():
    slab = Slab(SKIN, top=HELD, width=0.01, length=0.01)
    solution = solve(slab, [150, 600], tolerance=1e-7, lateral_cells=10)
    early, late = solution.temperature(below(INTERFACES, 0.001, 0.007))
    np.testing.assert_allclose(early, THREE_LAYERS[0], rtol=0, atol=5e-6)
    np.testing.assert_allclose(late, layered_rise(slab, np.array(INTERFACES), 600), atol=1e-6)


@pytest.mark.slow
def test_fourth_example_is_met():
    found = solve(box(), [10, 60, 300, 600], tolerance=1e-7).temperature([0.005, 0.005, 0])[:, 0]
    np.testing.assert_allclose(found, [6.8558, 14.3461, 27.5259, 39.5443], rtol=0, atol=5e-5)
    assert box().absorbed_power == pytest.approx(0.194, abs=5e-4)


@pytest.mark.parametrize("time", [0.5, pytest.param(600, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_default_grid_meets_its_tolerance_under_a_beam_cut_by_the_edge(time):
    slab = box(Laser(6.4, 1e-3, centre=(0.001, 0.007)), top=Face(coefficient=50))
    solution, depths = solve(slab, time), np.array([0, 5e-5, 1e-3, 2.08e-3, 7e-3])
    for place in [(0.001, 0.007), (0.0, 0.0085)]:
        exact = layered_rise(slab, depths, time, place, modes=200)
        peak = solution.temperature([0.001, 0.007, 0])[0, 0]
        found = solution.temperature(below(depths, *place))[0]
        np.testing.assert_allclose(found, exact, rtol=0, atol=1e-4 * peak)


@pytest.mark.slow
def test_narrow_beam_on_a_wide_slab_heats_like_one_on_a_half_space():
    layer, sigma, diffusivity = replace(PLAIN, absorption=2000, blood_sink=2e4), 1e-4, 1.25e-7
    slab = Slab([layer], beams=[Laser(0.01, sigma)], width=0.06, length=0.08)

    def warming(root):
        age = root**2
        spread = 2 * np.pi * (sigma**2 + 2 * diffusivity * age)
        depth = 2000 * erfcx(2000 * np.sqrt(diffusivity * age)) * np.exp(-age * 2e4 / 4e6)
        return 2 * root * 0.01 / 4e6 * depth / spread

    times = [0.01, 10, math.inf]
    exact = [quad(warming, 0, np.sqrt(time))[0] for time in times]
    found = solve(slab, times).temperature([0.03, 0.04, 0])[:, 0]
    np.testing.assert_allclose(found, exact, rtol=0, atol=1e-4 * exact[-1])


def test_box_that_cannot_lose_heat_stores_what_its_beams_leave():
    pulses = Schedule(width=1e-6, period=1e-3, stop=20)
    beams = [Laser(900, 2e-3, centre=(0, 0.004), schedule=pulses), BroadBeam(10, schedule=pulses)]
    slab = replace(box(*beams), layers=[replace(layer, blood_sink=0) for layer in SKIN])
    capacity = sum(1e-4 * layer.thickness * layer.density * layer.heat_capacity for layer in SKIN)
    nodes = 0.005 * (roots_legendre(3)[0] + 1)
    found = solve(slab, 1e5).temperature(np.column_stack([nodes, nodes, nodes]))
    np.testing.assert_allclose(found, 0.02 * slab.absorbed_power / capacity, rtol=1e-4)


def test_two_lasers_add_up():
    first = Laser(2, 1e-3, centre=(0.003, 0.004), schedule=Schedule(stop=5))
    second = Laser(1, 2e-3, schedule=Varying(lambda time: time / 10))
    points = [[0.003, 0.004, 0], [0.006, 0.002, 1e-3]]
    both, *each = (
        solve(box(*beams), 10).temperature(points) for beams in ([first, second], [first], [second])
    )
    np.testing.assert_allclose(both, sum(each), atol=1e-4 * both.max())


@pytest.mark.parametrize("step", [None, 0.02])
def test_bar_with_a_sinusoidal_end_meets_the_nafems_benchmark(step):
    # NAFEMS T3, whose target is 36.60; its series gives 36.6031.
    bar = Layer(0.1, conductivity=35, density=7200, heat_capacity=440.5)
    end = Face(temperature=Varying(lambda time: 100 * math.sin(math.pi * time / 40)))
    solution = solve(
        Slab([bar], top=Face(temperature=0), bottom=end), 32, step=step, tolerance=1e-6
    )
    assert solution.temperature([0, 0, 0.08])[0, 0] == pytest.approx(36.6031, abs=1e-4)


@pytest.mark.parametrize("step", [None, 0.005])
def test_switched_flux_follows_the_square_root_law(step):
    slab = Slab([PLAIN], top=Face(flux=Schedule(1e3, start=1, width=2, period=5, count=2)))
    times = np.array([2, 3, 3.5, 20])
    ages = (times[:, None] - [1, 3, 6, 8]).clip(0)
    exact = 20 + 2e3 / np.sqrt(np.pi * 0.5 * 4e6) * np.sqrt(ages) @ [1, -1, 1, -1]
    found = solve(slab, times, initial=20, step=step).temperature([0, 0, 0])[:, 0]
    np.testing.assert_allclose(found, exact, rtol=0, atol=1e-4 * (exact.max() - 20))


@pytest.mark.parametrize("scheme", ["compact", "printed", "central"])
def test_uniform_start_away_from_the_blood_is_a_shift_of_the_series(scheme):
    slab = Slab([UNIFORM], top=Face(temperature=45), blood_temperature=37)
    points = below(np.linspace(0, 1e-3, 7))
    found = solve(slab, [0, 3], initial=30, scheme=scheme, cells=200).temperature(points)
    exact = 30 + uniform_slab(replace(UNIFORM, source=7 * 2100), 15, points, [0, 3])
    np.testing.assert_allclose(found, exact, rtol=0, atol=15e-5)


def test_steady_start_is_the_state_before_anything_is_switched_on():
    layer = replace(PLAIN, blood_sink=5000, source=[1000.0, Schedule(4000.0)], absorption=100)
    beam = BroadBeam(1e3, schedule=Schedule(stop=10))
    air = Face(coefficient=10, ambient=[22.0, Schedule(-20.0)])
    slab, z = Slab([layer], bottom=air, blood_temperature=37, beams=[beam]), np.linspace(0, 0.05, 9)
    found = solve(slab, [0, 1e5, math.inf], initial="steady", tolerance=1e-6).temperature(below(z))
    shape = 10 * np.cosh(100 * z) / (50 * np.sinh(5) + 10 * np.cosh(5))
    exact = [deep + (outside - deep) * shape for deep, outside in [(37.2, 22), (38, 2), (38, 2)]]
    np.testing.assert_allclose(found, exact, rtol=0, atol=1e-5)


def test_resting_slab_stays_at_rest():
    slab = Slab(SKIN, top=Face(coefficient=10, ambient=22), blood_temperature=37)
    start, later = solve(slab, [0, 100], initial="steady").temperature(below(INTERFACES))
    np.testing.assert_allclose(later, start, rtol=1e-12)
    np.testing.assert_allclose(
        start, solve(slab, math.inf).temperature(below(INTERFACES))[0], atol=1e-4
    )


@pytest.mark.parametrize("scheme", ["compact", "printed", "central"])
def test_flux_through_either_face_gives_a_straight_steady_profile(scheme):
    z, faces = np.linspace(0, 0.05, 7), [Face(flux=100), Face(temperature=5)]
    for (top, bottom), distance in [(faces, 0.05 - z), (faces[::-1], z)]:
        solution = solve(Slab([PLAIN], top=top, bottom=bottom), math.inf, scheme=scheme, cells=5)
        np.testing.assert_allclose(solution.temperature(below(z))[0], 5 + 200 * distance)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: solve(Slab([PLAIN]), math.inf), "no steady state"),
        (lambda: solve(Slab([PLAIN]), 1, initial="steady"), "no steady state"),
        (lambda: solve(Slab([PLAIN]), 1, initial="warm"), "temperature or 'steady'"),
        (lambda: solve(Slab([PLAIN]), 1, scheme="compat"), "Did you mean 'compact'"),
        (lambda: solve(Slab([PLAIN]), 1, scheme="central"), "Give cells"),
        (lambda: solve(Slab(SKIN), 1, cells=[4, 4]), "one for each layer"),
        (lambda: solve(Slab(SKIN), 1, cells=1), "from 2 up"),
        (lambda: solve(box(top=Face(coefficient=1)), 1, scheme="printed", cells=4), "convective"),
        (lambda: solve(Slab(SKIN), 1).temperature([0, 0, 0.02]), "outside"),
        (lambda: solve(box(), 1).temperature([0.02, 0, 0]), "outside"),
        (lambda: Slab(SKIN, beams=[Laser(1, 1e-3)]), "needs a box"),
        (lambda: replace(PLAIN, reflectance=93), "not a percentage"),
    ],
)
def test_impossible_slab_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_beam_too_narrow_for_its_box_is_reported():
    with pytest.raises(SolveError, match="Narrow the slab"):
        solve(box(Laser(1, 1e-7)), 1)
