"""Stochastic Galerkin finite elements for diffusion and elasticity with uncertain data.

The names listed here are the public interface. Each is imported when it is first used, so
that moment matrices cost no finite element library, and `sgfem --help` costs nothing.
"""

import importlib
from typing import Any

from sgfem.core.version import VERSION

__version__ = VERSION

_EXPORTS = {
    "core.errors": [
        "AccuracyWarning",
        "DistributionError",
        "FileError",
        "FormulaError",
        "InputError",
        "MeshError",
        "NotPositiveError",
        "ProjectionError",
        "TooLargeError",
    ],
    "chaos.distributions.families": [
        "Beta",
        "Gamma",
        "Lognormal",
        "Normal",
        "Samples",
        "TruncatedNormal",
        "Uniform",
    ],
    "chaos.indices.index_set": ["IndexSet"],
    "chaos.indices.sets": [
        "best_terms",
        "factorial_total_degree",
        "hyperbolic_cross",
        "tensor_product",
        "threshold_set",
        "total_degree",
    ],
    "chaos.distributions.polynomials": ["univariate_moments"],
    "chaos.indices.shifts": ["neighbour_matrix", "shifts", "summed_matrix"],
    "chaos.moments.matrices": ["moment_matrices", "triple_products"],
    "chaos.expansions.expansion": ["Expansion"],
    "chaos.expansions.probabilities": ["Probability"],
    "chaos.distributions.handbook": ["Gumbel", "LogUniform", "Triangular", "Weibull"],
    "problem.maps": ["Map"],
    "random_fields.measurements": ["Measurements"],
    "reading.data.files": ["read_curve", "read_map", "read_measurements"],
    "formulas.curves": ["Curve"],
    "space.mesh.mesh": ["Mesh"],
    "space.mesh.builtin": ["box", "interval", "rectangle"],
    "formulas.parsing.terms": ["Terms"],
    "random_fields.random_field": ["RandomField"],
    "problem.problem": ["Problem"],
    "equations.conditions": [
        "Boundary",
        "Contact",
        "Periodic",
        "Source",
        "Value",
    ],
    "equations.diffusion": ["Flux", "Rate", "Transfer"],
    "equations.user.weak_form": ["WeakForm"],
    "equations.solids.elasticity": ["Elasticity"],
    "equations.solids.supports": ["Force", "Pressure", "Support", "Traction"],
    "problem.quantities": ["Quantity"],
    "equations.time": ["Time"],
    "problem.readings": ["Readings"],
    "problem.plans": ["Adapt", "Chaos"],
    "solution.solution": ["Solution", "load_solution"],
    "solving.own_matrices": ["GalerkinSystem"],
    "solving.solve": ["solve"],
    "studies.decay": ["compress", "decay_rate", "estimate_weights"],
    "studies.comparison": ["study"],
    "studies.inspection.result": ["inspect"],
    "reporting.inspection_page": ["write_inspection"],
    "studies.verification": ["check"],
    "calibration.calibrate": ["calibrate"],
    "calibration.result": ["Calibration"],
    "reporting.calibration_files": ["write_calibration"],
    "reporting.folder": ["write_results"],
    "reporting.study_files": ["write_study"],
    "reading.meshes.read": ["read_mesh"],
    "reading.problem_file": ["load_problem"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sgfem' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"sgfem.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
