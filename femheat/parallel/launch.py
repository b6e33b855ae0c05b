"""Notice an MPI launcher, without loading MPI where there is none."""

import os
from importlib.util import find_spec
from typing import Any

from femheat.errors import InputError

# What Open MPI, MPICH and its kin, MVAPICH and Slurm's srun tell each process that they start.
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
#: What a shared solve needs.
NEEDED = ("mpi4py", "petsc4py")
INSTALL = 'Install the mpi extra, as with pip install ".[mpi]" in the checkout'


def launched_ranks() -> int:
    """Return how many ranks a launcher has started; 1 without a launcher."""
    return next((int(size) for key in _SIZES if (size := os.environ.get(key, "")).isdigit()), 1)


def is_launched() -> bool:
    """Return whether mpiexec started this process, even as the only rank."""
    return launched_ranks() > 1 or any(key in os.environ for key in _SIZES[:-1])


def missing(*modules: str) -> list[str]:
    """Return those of ``modules`` that are not installed."""
    return [name for name in modules if find_spec(name) is None]


def world(*needed: str) -> Any:
    """Return mpi4py's communicator of all the ranks, or say what to install."""
    if absent := missing(*dict.fromkeys(["mpi4py", *needed])):
        raise InputError(
            f"running under mpiexec needs {' and '.join(absent)}. {INSTALL}, or run without it."
        )
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"mpi4py finds no MPI library ({str(error).splitlines()[0]}). Load your cluster's "
            "MPI, or pip install mpich."
        ) from None
    if MPI.COMM_WORLD.size < launched_ranks():
        raise InputError(
            f"{launched_ranks()} ranks were started, but MPI joins only {MPI.COMM_WORLD.size}. "
            "Use the mpiexec of the MPI library that mpi4py loads."
        )
    return MPI.COMM_WORLD
