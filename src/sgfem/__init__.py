"""Stochastic Galerkin finite elements for diffusion problems with uncertain data.

The names listed here are the public interface. Each is imported when it is first used, so
that moment matrices cost no finite element library, and `sgfem --help` costs nothing.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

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
    "chaos.distributions": [
        "Beta",
        "Gamma",
        "Lognormal",
        "Normal",
        "Samples",
        "TruncatedNormal",
        "Uniform",
    ],
    "chaos.index_set": ["IndexSet"],
    "chaos.sets": [
        "best_terms",
        "factorial_total_degree",
        "hyperbolic_cross",
        "tensor_product",
        "threshold_set",
        "total_degree",
    ],
    "chaos.polynomials": ["univariate_moments"],
    "chaos.shifts": ["neighbour_matrix", "shifts", "summed_matrix"],
    "chaos.moments": ["moment_matrices", "triple_products"],
    "chaos.expansion": ["Expansion"],
    "space.mesh": ["Mesh"],
    "space.builtin": ["box", "interval", "rectangle"],
    "fields.terms": ["Terms"],
    "fields.random_field": ["RandomField"],
    "model.problem": ["Problem"],
    "model.conditions": ["Flux", "Transfer", "Value"],
    "model.plans": ["Adapt", "Chaos"],
    "model.solution": ["Solution"],
    "model.storage": ["load_solution"],
    "model.own_matrices": ["GalerkinSystem"],
    "solving.solve": ["solve"],
    "studies.decay": ["compress", "decay_rate", "estimate_weights"],
    "studies.comparison": ["study"],
    "studies.verification": ["check"],
    "io.results": ["write_results"],
    "io.study_files": ["write_study"],
    "io.meshes": ["read_mesh"],
    "io.problem_file": ["load_problem"],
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
