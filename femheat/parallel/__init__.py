"""One solve shared between the ranks of MPI, with PETSc for the linear systems."""
