"""The benchmark in NGSolve: peer_ngsolve.py MESH.npz KIND [STEPS]. Prints the central rise [K].

Jacobi's preconditioner is its fastest here: multigrid, BDDC and Cholesky all take longer. Time
steps are Crank and Nicolson's, and each solve is only as tight as the job's accuracy needs.
"""

import sys

import head
import ngsolve as ng
import numpy as np
from netgen.meshing import Mesh
from phases import finished


def read(path):
    arrays, mesh = np.load(path), Mesh(dim=3)
    mesh.AddPoints(arrays["points"])
    for name in (*head.LAYERS, "surface"):
        dimension = 2 if name == "surface" else 3
        mesh.AddElements(dimension, mesh.AddRegion(name, dim=dimension), arrays[name])
    return ng.Mesh(mesh)


def inverse(matrix, space, tolerance):
    jacobi = matrix.CreateSmoother(space.FreeDofs())
    return ng.la.CGSolver(matrix, jacobi, printrates=False, tol=tolerance, maxiter=5000)


def main(path, kind, steps="1"):
    finished("imported")
    mesh, steps = read(path), int(steps)
    finished("meshed")
    space = ng.H1(mesh, order=2)
    (u, v), rise = space.TnT(), ng.GridFunction(space)
    conductivity, capacity, sink = (
        mesh.MaterialCF({name: layer[column] for name, layer in head.LAYERS.items()})
        for column in (1, 2, 3)
    )
    squared = sum((x - c) * (x - c) for x, c in zip((ng.x, ng.y, ng.z), head.CENTRE, strict=True))
    spot = (head.PEAK * ng.exp(-squared / (2 * head.SIGMA**2))).Compile()
    load = ng.LinearForm(spot * v * ng.dx).Assemble().vec

    def pennes(conductivity, sink):
        inside = conductivity * ng.grad(u) * ng.grad(v) + sink * u * v
        return inside * ng.dx + head.FILM * u * v * ng.ds

    if kind == "steady":
        matrix = ng.BilinearForm(pennes(conductivity, sink)).Assemble().mat
        finished("assembled")
        rise.vec.data = inverse(matrix, space, 1e-6) * load
    else:
        length = (head.PERIOD / 2 if kind == "pulsed" else head.ABLATION_TIME) / steps
        matrix = ng.BilinearForm(pennes(conductivity, sink + 2 / length * capacity)).Assemble().mat
        mass = ng.BilinearForm(2 / length * capacity * u * v * ng.dx).Assemble().mat
        finished("assembled")
        solve, middle = inverse(matrix, space, 1e-3), rise.vec.CreateVector()
        middle[:] = 0

    # Each step solves for the correction to a guess at its middle, from the last step's trend.
    if kind == "pulsed":
        for step in range((2 * head.PULSES - 1) * steps):
            is_on = step // steps % 2 == 0
            middle.data += solve * (float(is_on) * load + mass * rise.vec - matrix * middle)
            rise.vec.data *= -1
            rise.vec.data += 2 * middle
            middle.data = rise.vec
    elif kind == "ablation":
        low, high = head.STASIS
        flowing = ng.IfPos(u - high, 0, ng.IfPos(u - low, (high - u) / (high - low), 1))
        terms = pennes(
            conductivity * (1 + head.CONDUCTIVITY_SLOPE * u), sink * flowing + 2 / length * capacity
        )
        outflow, heat = ng.BilinearForm(terms.Compile(), nonassemble=True), load.CreateVector()
        for _ in range(steps):
            for _ in range(2):  # the matrix at rest stands in for the Jacobian
                outflow.Apply(middle, heat)
                middle.data += solve * (head.ABLATION_STRENGTH * load + mass * rise.vec - heat)
            heat.data = middle - rise.vec
            rise.vec.data = middle + heat
            middle.data = rise.vec + heat
    finished("solved")
    print(rise(mesh(*head.CENTRE)))


ng.SetNumThreads(2)
with ng.TaskManager():
    main(*sys.argv[1:])
