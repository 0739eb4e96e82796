"""Find out whether mpiexec started this process."""

import os
from typing import Any

from sgfem.core.errors import InputError

# The rank and the size, as Open MPI, the MPICH family and Slurm's srun announce them.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


def _launch() -> tuple[int, int]:
    for rank, size in _LAUNCHERS:
        if os.environ.get(rank, "").isdigit() and os.environ.get(size, "").isdigit():
            return int(os.environ[rank]), int(os.environ[size])
    return 0, 1


def launched_rank() -> int:
    """This process's rank, or 0 without a launcher."""
    return _launch()[0]


def require_alone(command: str) -> None:
    """Refuse to run as several copies."""
    if _launch()[1] > 1:
        raise InputError(f"sgfem {command} runs on one process. Start it without mpiexec")


def world() -> Any:
    """The communicator of all the launched processes, or None for one alone."""
    size = _launch()[1]
    if size == 1:
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError):
        raise InputError(
            f"started as {size} MPI processes, but mpi4py or its MPI library is missing. "
            "Install sgfem with the extra [mpi], or run without mpiexec"
        ) from None
    if MPI.COMM_WORLD.size != size:
        raise InputError(
            f"started as {size} MPI processes, but mpi4py sees {MPI.COMM_WORLD.size}. "
            "Use the mpiexec of the MPI library that mpi4py loads"
        )
    return MPI.COMM_WORLD
