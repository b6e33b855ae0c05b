"""The steady benchmark as a user of scikit-fem would write it. Prints the central rise [K]."""

import sys

import numpy as np
from head import CENTRE, FILM, LAYERS, PEAK, SIGMA
from phases import finished
from scipy.sparse import diags
from scipy.sparse.linalg import cg
from skfem import Basis, BilinearForm, ElementTetP2, LinearForm, Mesh, MeshTet
from skfem.helpers import dot, grad


@BilinearForm
def pennes(u, v, w):
    return w.conductivity * dot(grad(u), grad(v)) + w.blood_sink * u * v


@BilinearForm
def film(u, v, w):
    return FILM * u * v


@LinearForm
def spot(v, w):
    squared = sum((x - centre) ** 2 for x, centre in zip(w.x, CENTRE, strict=True))
    return PEAK * np.exp(-squared / (2 * SIGMA**2)) * v


finished("imported")
mesh = Mesh.load(sys.argv[1])
finished("meshed")
basis = Basis(mesh, ElementTetP2())
conductivity, blood_sink = np.zeros((2, *basis.dx.shape))
for name, (_, k, _, sink) in LAYERS.items():
    conductivity[mesh.subdomains[name]], blood_sink[mesh.subdomains[name]] = k, sink
matrix = pennes.assemble(basis, conductivity=conductivity, blood_sink=blood_sink)
matrix += film.assemble(basis.boundary())
load = spot.assemble(basis)
finished("assembled")
rise, failed = cg(matrix, load, rtol=1e-6, M=diags(1 / matrix.diagonal()))
assert not failed
finished("solved")
# scikit-fem finds no point in curved cells, but the cells about the centre are straight.
straight = MeshTet(mesh.p[:, : mesh.nvertices], mesh.t, sort_t=False)
(cell,) = straight.element_finder()(*np.array([CENTRE]).T)
place = straight.mapping().invF(np.array(CENTRE)[:, None, None], tind=[cell])[:, 0]
weights = [basis.elem.lbasis(place, local)[0][0] for local in range(basis.Nbfun)]
print(rise[basis.element_dofs[:, cell]] @ weights)
