"""Small cases whose answers are known in closed form."""

import json

import numpy as np

import femheat as fh

CAPACITY, BLOOD = 1000 * 4000, 1050 * 3617
#: An insulated ball, heated evenly: its temperature obeys C dT/dt = q − ω ρ_b c_b (T − 37).
LUMP = {
    "geometry": {
        "kind": "layered_sphere",
        "layers": [{"name": "body", "radius": 0.01}],
        "symmetry": "radial",
    },
    "tissues": {
        "body": {"conductivity": 0.5, "density": 1000, "heat_capacity": 4000, "perfusion": 0.01}
    },
    "sources": {"heat": {"kind": "uniform", "power_density": 2e5, "stop": 100}},
    "time": {"end": 300, "initial": 37},
    "probes": {"centre": [0, 0, 0]},
    "output": {"report": False, "fields": False},
}
#: The steady state of that ball without perfusion, under a film: see ``in_ball``.
BALL = {
    **{key: LUMP[key] for key in ("geometry", "output")},
    "tissues": {"body": {"conductivity": 0.5}},
    "sources": {"heat": {"kind": "uniform", "power_density": 3e4}},
    "boundaries": {"surface": {"kind": "convection", "coefficient": 20, "ambient": 20}},
    "probes": {"centre": [0, 0, 0], "skin": [0, 0, 0.01]},
}


def in_lump(times, heating=2e5, perfusion=0.01, stop=100):
    times, rate = np.asarray(times, dtype=float), perfusion * BLOOD / CAPACITY
    on = np.minimum(times, stop)
    return 37 + heating / (perfusion * BLOOD) * -np.expm1(-rate * on) * np.exp(-rate * (times - on))


def in_ball(radius, heating=3e4, film=20, conductivity=0.5):
    return 20 + heating * 0.01 / (3 * film) + heating * (0.01**2 - radius**2) / (6 * conductivity)


def case(tables, **more):
    return fh.Case(**{key: each for key, each in {**tables, **more}.items() if each is not None})


def write_readings(folder, times, **probes):
    rows = np.column_stack([times, *probes.values()])
    lines = [",".join("" if np.isnan(x) else repr(float(x)) for x in row) for row in rows]
    (folder / "readings.csv").write_text("\n".join([",".join(["time", *probes]), *lines]))
    return str(folder / "readings.csv")


def read_json(folder, name):
    return json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))
