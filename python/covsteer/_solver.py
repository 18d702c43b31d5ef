"""Solving, once or repeatedly."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from . import _core
from ._input import warn
from ._problem import Changes, Keys, Source, make_handle
from ._results import Form, Method, Progress
from ._solution import Solution

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from typing_extensions import Unpack

Callback = Callable[[Progress], object]


_SETTINGS = ("policy", "method", "tolerance", "ccp_tolerance", "max_iterations", "time_limit")


def _settings(*values: object) -> dict[str, object]:
    return dict(zip(_SETTINGS, values, strict=True))


def _name_indices(keys: Any) -> None:
    """The extension takes only text as the key of a dict."""
    for name in ("constraints", "costs"):
        if isinstance(terms := keys.get(name), Mapping):
            keys[name] = {str(index): term for index, term in terms.items()}


def _reporter(callback: Callback) -> Callable[[int, float, float, float], object]:
    return lambda *figures: callback(Progress(*figures))


class Solver:
    """Holds a problem and all the memory to solve it, for repeated solves from a warm start.

    The problem is given as for `Problem`. The settings, with their defaults:

    policy          "state", "disturbance" or "history"; by default "state", or with gamma
                    "disturbance" unless the plant is too unstable for those gains
    method          "dual" for the certified optimum, "ccp" for the convex-concave procedure
    tolerance       relative gap and violation, 1e-8; with `dynamics`, 1e-6
    ccp_tolerance   the change of the objective that ends "ccp", 1e-3
    max_iterations  500; 10,000 with "ccp"; 100,000 with obstacles, allocation or `dynamics`
    time_limit      seconds for each solve, none

    When either limit ends a solve, the answer is the best feasible policy so far, as "stationary".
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
        time_limit: float | None = None,
        **keys: Unpack[Keys],
    ) -> None:
        settings = _settings(policy, method, tolerance, ccp_tolerance, max_iterations, time_limit)
        handle, self._model = make_handle(problem, keys)
        self._handle = _core.new_solver(handle, settings)

    def update(self, **keys: Unpack[Changes]) -> None:
        """Replaces values by others of the same shape. If one is refused, nothing changes.

        `constraints` and `costs` map indices to new values, as in `constraints={0: {"b": 0.5}}`, or
        are lists with an entry for each. `measurement` holds any of `C`, `V` and `error_0`.
        Whatever is left out, or None, stays as it is.
        """
        if "constraints" in keys or "costs" in keys:
            _name_indices(keys)
        if notes := _core.update(self._handle, keys):
            warn(notes)

    def shift(self) -> None:
        """Moves the last answer one stage earlier, as the start of the next solve.

        It leaves the problem alone, so values that vary by stage need an `update`.
        """
        _core.shift(self._handle)

    def solve(self, *, callback: Callback | None = None, diagnose: bool = True) -> Solution:
        """Solves, starting from the last answer if there is one.

        `callback` gets the progress after each iteration, and stops the solve by returning true.
        `diagnose` spends further solves on an infeasible problem to find what would help.
        """
        report = None if callback is None else _reporter(callback)
        return Solution(_core.solve(report, diagnose, False, self._handle), self._model)


def solve(
    problem: Source = None,
    /,
    *,
    policy: Form | None = None,
    method: Method | None = None,
    tolerance: float | None = None,
    ccp_tolerance: float | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
    diagnose: bool = True,
    **keys: Unpack[Keys],
) -> Solution:
    """Solves a problem, given by its keys, a mapping, a `Problem` or a state-space object.

    Bad input raises `InputError`. An infeasible problem does not: check the solution's `status`.
    `Solver` and `Solver.solve` describe the settings.
    """
    settings = _settings(policy, method, tolerance, ccp_tolerance, max_iterations, time_limit)
    handle, model = make_handle(problem, keys)
    solver = _core.new_solver(handle, settings)
    report = None if callback is None else _reporter(callback)
    return Solution(_core.solve(report, diagnose, True, solver), model)


def wasserstein(mu_1: ArrayLike, Sigma_1: ArrayLike, mu_2: ArrayLike, Sigma_2: ArrayLike) -> float:
    """The Wasserstein distance, not its square, between two Gaussians."""
    return _core.wasserstein(mu_1, Sigma_1, mu_2, Sigma_2)
