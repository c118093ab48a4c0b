"""Convex modelling for mmWave and massive MIMO, with certified verdicts on any solver."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mmcvx import experiments, files, problems, prox, registry, solvers, systems
    from mmcvx.modelling.banks.variants import variants
    from mmcvx.modelling.formulation import formulation
    from mmcvx.modelling.randomisation import randomise
    from mmcvx.problems.errors import ConvergenceWarning, InputError, NoOptimumError
    from mmcvx.registry import cite, equation, errata
    from mmcvx.solvers.result import Result, Status
    from mmcvx.solvers.rowsparse.path import solve_path
    from mmcvx.solving import solve
    from mmcvx.verification.grading.grader import check
    from mmcvx.verification.grading.truth import Truth, ground_truth
    from mmcvx.verification.parts.adjoint import check_adjoint
    from mmcvx.verification.parts.gradient import check_gradient
    from mmcvx.verification.parts.proximal import check_prox
    from mmcvx.verification.report import Report, Verdict
    from mmcvx.verification.runners.reweighted import check_reweighted
    from mmcvx.verification.runners.suite import verify
    from mmcvx.verification.runners.testing import solver_test
    from mmcvx.verification.summary import Suite

__version__ = "0.2.0"
__all__ = [
    "ConvergenceWarning",
    "InputError",
    "NoOptimumError",
    "Report",
    "Result",
    "Status",
    "Suite",
    "Truth",
    "Verdict",
    "check",
    "check_adjoint",
    "check_gradient",
    "check_prox",
    "check_reweighted",
    "cite",
    "equation",
    "errata",
    "experiments",
    "files",
    "formulation",
    "ground_truth",
    "problems",
    "prox",
    "randomise",
    "registry",
    "solve",
    "solve_path",
    "solver_test",
    "solvers",
    "systems",
    "variants",
    "verify",
]

# Names load on first use, so that `import mmcvx` costs nothing.
_HOMES = {
    "problems.errors": ("ConvergenceWarning", "InputError", "NoOptimumError"),
    "registry": ("cite", "equation", "errata"),
    "solvers.result": ("Result", "Status"),
    "solvers.rowsparse.path": ("solve_path",),
    "modelling.banks.variants": ("variants",),
    "modelling.formulation": ("formulation",),
    "modelling.randomisation": ("randomise",),
    "solving": ("solve",),
    "verification.grading.grader": ("check",),
    "verification.report": ("Report", "Verdict"),
    "verification.runners.reweighted": ("check_reweighted",),
    "verification.runners.suite": ("verify",),
    "verification.summary": ("Suite",),
    "verification.parts.adjoint": ("check_adjoint",),
    "verification.parts.gradient": ("check_gradient",),
    "verification.parts.proximal": ("check_prox",),
    "verification.runners.testing": ("solver_test",),
    "verification.grading.truth": ("Truth", "ground_truth"),
}
_PACKAGES = ("experiments", "files", "problems", "prox", "registry", "solvers", "systems")


def __getattr__(name: str) -> object:
    if name in _PACKAGES:
        return _import_module(f"mmcvx.{name}")
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(_import_module(f"mmcvx.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'mmcvx' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
