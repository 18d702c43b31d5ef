"""Covariance steering for discrete-time linear Gaussian systems.

    solution = covsteer.solve(A=A, B=B, W=W, T=50, mu_0=..., Sigma_0=..., mu_d=..., Sigma_d=...)

The keys are those of the problem file. `covsteer.plot` draws solutions with Matplotlib.
"""

from . import _blas, _core  # noqa: F401  (_blas loads the library that _core links)
from ._input import InputError
from ._problem import Problem, load_problem
from ._results import (
    Certificate,
    ConstraintResult,
    CostResult,
    Diagnosis,
    Fuel,
    Linearization,
    Policy,
    Progress,
    Simulation,
    Verification,
    Violations,
)
from ._solution import Controller, Solution, load_solution
from ._solver import Solver, solve, wasserstein

__version__: str = _core.version

__all__ = [
    "Certificate",
    "ConstraintResult",
    "Controller",
    "CostResult",
    "Diagnosis",
    "Fuel",
    "InputError",
    "Linearization",
    "Policy",
    "Problem",
    "Progress",
    "Simulation",
    "Solution",
    "Solver",
    "Verification",
    "Violations",
    "load_problem",
    "load_solution",
    "solve",
    "wasserstein",
]
