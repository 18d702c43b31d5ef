"""Solving, once or repeatedly."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from . import _core
from ._input import warn
from ._problem import Arrays, Keys, Source, make_handle
from ._results import Form, Method, Progress
from ._solution import Solution

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from typing_extensions import Unpack

Callback = Callable[[Progress], object]


def _settings(
    policy: object, method: object, tolerance: object, ccp_tolerance: object, max_iterations: object
) -> dict[str, object]:
    return {
        "policy": policy,
        "method": method,
        "tolerance": tolerance,
        "ccp_tolerance": ccp_tolerance,
        "max_iterations": max_iterations,
    }


def _solve(solver: _core.Solver, callback: Callback | None, diagnose: bool, last: bool) -> Solution:
    report = None if callback is None else lambda *figures: callback(Progress(*figures))
    return Solution(_core.solve(report, diagnose, last, solver))


class Solver:
    """Holds a problem and all the memory to solve it, for repeated solves from a warm start.

    The problem is given as for `Problem`. The settings, with their defaults:

    policy          "state", "disturbance" or "history"; by default "state", or with gamma
                    "disturbance" unless the plant is too unstable for those gains
    method          "dual" for the certified optimum, "ccp" for the convex-concave procedure
    tolerance       relative gap and violation, 1e-8
    ccp_tolerance   the change of the objective that ends "ccp", 1e-3
    max_iterations  500, or 10,000 with "ccp"
    """

    def __init__(
        self,
        problem: Source = None,
        /,
        *,
        policy: Form | None = None,
        method: Method | None = None,
        tolerance: float | None = None,
        ccp_tolerance: float | None = None,
        max_iterations: int | None = None,
        **keys: Unpack[Keys],
    ) -> None:
        settings = _settings(policy, method, tolerance, ccp_tolerance, max_iterations)
        self._handle = _core.new_solver(make_handle(problem, keys), settings)

    def update(self, **keys: Unpack[Arrays]) -> None:
        """Replaces values by others of the same shape. If one is refused, nothing changes.

        `measurement` holds any of `C`, `V` and `error_0`, and those left out stay as they are.
        """
        if notes := _core.update(self._handle, keys):
            warn(notes)

    def solve(self, *, callback: Callback | None = None, diagnose: bool = True) -> Solution:
        """Solves, starting from the last answer if there is one.

        `callback` gets the progress after each iteration, and stops the solve by returning true.
        `diagnose` spends further solves on an infeasible problem to find what would help.
        """
        return _solve(self._handle, callback, diagnose, last=False)


def solve(
    problem: Source = None,
    /,
    *,
    policy: Form | None = None,
    method: Method | None = None,
    tolerance: float | None = None,
    ccp_tolerance: float | None = None,
    max_iterations: int | None = None,
    callback: Callback | None = None,
    diagnose: bool = True,
    **keys: Unpack[Keys],
) -> Solution:
    """Solves a problem, given by its keys, a mapping, a `Problem` or a state-space object.

    Bad input raises `InputError`. An infeasible problem does not: check the solution's `status`.
    `Solver` and `Solver.solve` describe the settings.
    """
    settings = _settings(policy, method, tolerance, ccp_tolerance, max_iterations)
    solver = _core.new_solver(make_handle(problem, keys), settings)
    return _solve(solver, callback, diagnose, last=True)


def wasserstein(mu_1: ArrayLike, Sigma_1: ArrayLike, mu_2: ArrayLike, Sigma_2: ArrayLike) -> float:
    """The Wasserstein distance, not its square, between two Gaussians."""
    return _core.wasserstein(mu_1, Sigma_1, mu_2, Sigma_2)
