"""Quantities as people write them."""

import pytest
from core.bodies import lump
from hypothesis import given, settings
from hypothesis import strategies as st

import femheat as fh

BLOOD = 1050 * 3617


def blood_sink(perfusion):
    """Return ω ρ_b c_b, from the rise that a known heating causes in a tissue of 1200 kg/m³."""
    heated = lump({"heat": fh.Uniform(power_density=1e4)}, perfusion=perfusion, density=1200)
    return 1e4 / (heated.steady().probes["middle"][-1] - 37)


@pytest.mark.parametrize(
    "perfusion",
    [
        0.01,
        "0.01 1/s",
        "0.01 s^-1",
        "0.01 s⁻¹",
        "0.6 /min",
        "0.01 mL/s/mL",
        "60 mL/min/100mL",
        "60 ml/100 ml/min",
        "50 mL/min/100g",
        "50 mL/min/100 g",
        "50 ml/100g/min",
        "50 mL/(100 g min)",
        "50 mL/(min·100 g)",
        "50 mL min^-1 (100 g)^-1",
        "500 mL/min/kg",
        "500 mL·kg⁻¹·min⁻¹",
        "0.5 mL/g/min",
        "0.5 L/min/kg",
        "10.5 kg/m^3/s",
        "10.5 kg/(m³ s)",
        "10.5 kg m-3 s-1",
        "0.525 g/g/min",
        "52.5 g/min/100g",
        f"{0.01 * BLOOD} W/m^3/K",
        f"{0.01 * BLOOD} W/(m³·°C)",
        {"times": [0, 1], "values": [0, "50 mL/min/100g"]},
        {"times": [0, 1], "values": [5, 50], "unit": "mL/min/100g"},
    ],
    ids=str,
)
def test_every_unit_of_perfusion_gives_the_same_sink(perfusion):
    assert blood_sink(perfusion) == pytest.approx(0.01 * BLOOD, rel=1e-7)


@pytest.mark.parametrize(
    "perfusion",
    ["50 mL·min⁻¹·100 g⁻¹", "50 ml 100g-1 min-1", "60 mL·100 mL⁻¹·min⁻¹"],
)
def test_a_negative_power_of_a_hundred_grams_covers_the_hundred(perfusion):
    assert blood_sink(perfusion) == pytest.approx(0.01 * BLOOD, rel=1e-7)


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(
    st.floats(1e-6, 1e6),
    st.sampled_from([("m", 1), ("cm", 0.01), ("mm", 1e-3), ("µm", 1e-6), ("inch", 0.0254)]),
    st.sampled_from(["{!r} {}", "{!r}{}", " {:.16e}  {} "]),
)
def test_a_length_is_its_number_times_its_unit(number, unit, layout):
    sphere = fh.geometry.Ball(centre=[0, 0, 0], radius=layout.format(number, unit[0]))
    assert sphere.radius == pytest.approx(number * unit[1], rel=1e-13)


@pytest.mark.parametrize("written", [37, "37", "37 °C", "37 degC", "37℃", "310.15 K", "98.6 °F"])
def test_every_scale_gives_body_temperature(written):
    assert fh.Blood(temperature=written).temperature == pytest.approx(37)


def test_a_degree_within_a_unit_is_a_difference():
    assert fh.Tissue(conductivity="5 mW/cm/°C").conductivity == pytest.approx(0.5)
    assert fh.Tissue(conductivity="1 W/m/°F").conductivity == pytest.approx(1.8)
    assert fh.Blood(heat_capacity="1 cal/g/°C").heat_capacity == pytest.approx(4184)


@pytest.mark.parametrize(
    "written", ["1,500 mm", "1 50 mm", "2*3 mm", "5 s", "mm", "", True, "1e999"]
)
def test_a_doubtful_length_is_refused(written):
    with pytest.raises(fh.InputError, match="radius"):
        fh.geometry.Ball(centre=[0, 0, 0], radius=written)


def test_a_number_that_overflows_in_its_unit_is_refused():
    with pytest.raises(fh.InputError, match="conductivity.*finite"):
        fh.Tissue(conductivity="1e308 kW/m/K")


def test_library_muscle_rests_where_its_metabolism_and_perfusion_balance():
    muscle = lump(**dict(fh.Tissue(like="muscle")))
    rise = 0.9061 / (36.74 / 6e7 * BLOOD)  # W/kg over mL/(min kg), both from IT'IS 4.1
    result = muscle.steady()
    assert result.probes["middle"][-1] == pytest.approx(37 + rise, abs=1e-8)
    assert result.power["metabolism"] == pytest.approx(0.9061 * 1090.4)
