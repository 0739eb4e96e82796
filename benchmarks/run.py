"""Run the benchmarks and print their tables: python benchmarks/run.py [NAME ...]"""

import sys

from accuracy import (
    adaptive_cost,
    adaptive_sets,
    effectivity,
    local_refinement,
    nafems_t4,
    sample_run,
)
from calibration import calibration
from installed import installed
from kernels import kernels
from lognormals import groundwater_flux, lognormal_field, two_soils
from low_rank import cosine_solvers, eight_blocks, heat_sink, large_heat_sink
from matrices import chaospy, matrix_growth, stokhos, stokhos_closest
from other_methods import other_methods
from quench import quench, radiating_quench
from real_parts import default_runs, gear_quench, large_bracket, one_solve
from scaling import fields, mpi, solver_growth
from solid import solid
from solves import baseline, checkout, sampling, startup
from sweep import sweep

from sgfem.core.errors import unknown

SPEED = [
    default_runs,
    one_solve,
    gear_quench,
    large_bracket,
    stokhos,
    stokhos_closest,
    chaospy,
    baseline,
    sampling,
    heat_sink,
    large_heat_sink,
    cosine_solvers,
    eight_blocks,
    other_methods,
    lognormal_field,
    two_soils,
    groundwater_flux,
    quench,
    radiating_quench,
    calibration,
    matrix_growth,
    solver_growth,
    solid,
    fields,
    kernels,
    startup,
    installed,
    checkout,
    mpi,
]
ACCURACY = [
    adaptive_cost,
    nafems_t4,
    effectivity,
    adaptive_sets,
    local_refinement,
    sample_run,
    sweep,
]
JOBS = {job.__name__: job for job in SPEED + ACCURACY}

if __name__ == "__main__":
    for name in sys.argv[1:]:
        if name not in JOBS:
            sys.exit(unknown("benchmark", name, JOBS))
    for name in sys.argv[1:] or JOBS:
        print(f"## {name}: {JOBS[name].__doc__}\n", flush=True)
        JOBS[name]()
