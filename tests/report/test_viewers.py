"""The results in the programs that people open them with: Chromium and ParaView."""

import json
import os
import shutil
import subprocess

import numpy as np
import pytest
from core.bodies import held, model, shells
from matplotlib.image import imread
from report.pages import ODD, Report, require

import femheat as fh

pytestmark = pytest.mark.slow

IN_PARAVIEW = """
import json, sys
from paraview import servermanager, simple
from vtkmodules.util.numpy_support import vtk_to_numpy

def fetched(source, time):
    source.UpdatePipeline(time)
    return source.GetClientSideObject().GetOutputDataObject(0)

def array(data, name):
    return vtk_to_numpy(data.GetArray(name)).tolist()

folder, points = sys.argv[1], json.loads(sys.argv[2])
tissue, vessels = (simple.OpenDataFile(f"{folder}/{n}.pvd") for n in ("temperature", "vessels"))
times = list(tissue.TimestepValues)
found = {"times": times, "vessel_times": list(vessels.TimestepValues), "probed": [], "volumes": []}
for point in points:
    probe = simple.ProbeLocation(Input=tissue, ProbeType="Fixed Radius Point Source")
    probe.ProbeType.Center = point
    readings = (array(fetched(probe, time).GetPointData(), "temperature")[0] for time in times)
    found["probed"].append(list(readings))
for number in (1, 2):
    region = simple.Threshold(Input=tissue, Scalars=["CELLS", "region"])
    region.LowerThreshold = region.UpperThreshold = number
    fine = simple.Tessellate(Input=region, ChordError=1e-7, MergePoints=0)
    fine.MaximumNumberofSubdivisions = 2
    total = fetched(simple.IntegrateVariables(Input=fine), times[-1])
    found["volumes"] += array(total.GetCellData(), "Volume")
grid = fetched(tissue, times[-1])
found["types"] = sorted({grid.GetCellType(each) for each in range(grid.GetNumberOfCells())})
found["arrays"] = list(tissue.PointData.keys())
found["blood"] = array(fetched(vessels, times[-1]).GetPointData(), "temperature")
tube = simple.Tube(Input=simple.ExtractSurface(Input=vessels), Scalars=["POINTS", "radius"])
tube.VaryRadius = "By Absolute Scalar"
found["tube"] = fetched(tube, times[-1]).GetBounds()
found["lesion"] = fetched(simple.OpenDataFile(f"{folder}/lesion_1.vtp"), 0).GetBounds()
print(json.dumps(found))
"""


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    ball = fh.geometry.LayeredSphere(layers=shells(**{ODD: 0.01, "rind": 0.02}), size=0.005).mesh()
    vessel = fh.Vessel(path=[[0.012, 0, -0.012], [0.012, 0, 0.012]], radius=5e-4, velocity=0.01)
    heat, folder = {"heat": fh.Uniform(on=ODD, power=2)}, tmp_path_factory.mktemp("result")
    keys = {"vessels": {ODD: vessel}, "damage": {ODD: fh.Threshold(above=42)}}
    body = model(ball, held(surface=37), heat, probes={ODD: [0, 0, 0]}, **keys)
    result = body.transient(90, initial=37, times=[0.5, 30], tolerance=0.1)
    result.save(folder)
    return result, folder


def test_paraview_reads_the_times_curved_cells_regions_and_vessels(solved, tmp_path):
    result, folder = solved
    (tmp_path / "read.py").write_text(IN_PARAVIEW)
    # The last point lies beyond the flat facets between the mesh's corners.
    points = [[0, 0, 0], [0.003, 0.006, 0.007], [0.0113, 0.0113, 0.0113]]
    program = require(shutil.which("pvpython"), "ParaView (python3-paraview)")
    # It has a Python of its own, which must not take this one's packages.
    own = {key: each for key, each in os.environ.items() if not key.startswith("PYTHON")}
    own["PATH"] = os.defpath
    command = [program, tmp_path / "read.py", folder, json.dumps(points)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, env=own)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout.splitlines()[-1])
    assert found["times"] == found["vessel_times"] == [0, 0.5, 30, 90]
    assert found["types"] == [24]  # quadratic tetrahedra
    assert f"damage_{ODD}" in found["arrays"]
    exact = np.transpose([result.at(points, time) for time in result.times])
    np.testing.assert_allclose(found["probed"], exact, atol=1e-3)
    np.testing.assert_allclose(found["volumes"], np.array([1, 7]) * 4e-6 / 3 * np.pi, rtol=5e-3)
    np.testing.assert_allclose(found["blood"], result.blood()[ODD]["temperature"])
    np.testing.assert_allclose(found["tube"][:2], [0.0115, 0.0125], atol=1e-4)
    lesion = np.reshape(found["lesion"], (3, 2)).T
    np.testing.assert_allclose(lesion, result.damage[ODD]["bounds"], atol=3e-4)


def test_chromium_shows_and_prints_the_page_by_itself(solved, tmp_path):
    program = require(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    alone = tmp_path / "alone.html"
    shutil.copy(solved[1] / "report.html", alone)

    def chromium(number, *options):
        command = [program, "--headless", "--disable-gpu", "--disable-background-networking"]
        command += ["--disable-component-update", "--no-first-run", "--enable-logging=stderr"]
        command += ["--no-sandbox"] * (os.geteuid() == 0)
        command += [f"--user-data-dir={tmp_path / f'profile-{number}'}", *options, alone.as_uri()]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300)
        assert done.returncode == 0, done.stderr
        assert "CONSOLE" not in done.stderr  # where a blocked script or request would be named
        return done.stdout

    (tmp_path / "parsed.html").write_text(chromium(1, "--dump-dom"), encoding="utf-8")
    parsed = Report(tmp_path / "parsed.html")
    assert "script" not in dict(parsed.tags)
    assert parsed.rows == Report(alone).rows
    assert sum(row[0] == ODD for row in parsed.rows) >= 4  # region, probe, lesion, vessel
    chromium(2, "--window-size=1100,3000", f"--screenshot={tmp_path / 'page.png'}")
    pixels = imread(tmp_path / "page.png")[..., :3]
    assert (np.ptp(pixels, axis=2) > 0.15).mean() > 0.04  # the pictures' colours are there
    chromium(3, f"--print-to-pdf={tmp_path / 'page.pdf'}")
    assert (tmp_path / "page.pdf").read_bytes().count(b"/Subtype /Image") >= len(parsed.pictures)
