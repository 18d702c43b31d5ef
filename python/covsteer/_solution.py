"""A solution, and what can be done with one."""

from __future__ import annotations

import math
import os
import pickle
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar, overload

import numpy as np

from . import _core, _files
from ._dynamics import Dynamics, Model, bind
from ._input import refuse, warn, whole_number
from ._problem import Problem, wrap_problem
from ._results import (
    Array,
    Certificate,
    ConstraintResult,
    CostResult,
    Diagnosis,
    Fuel,
    Linearization,
    Method,
    Policy,
    Simulation,
    Status,
    Verification,
    Violations,
)

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import ArrayLike

Value = TypeVar("Value")


class _Member(Generic[Value]):
    """A member of the solution file, fetched from C when it is first asked for.

    `build` gets None for one that the solution lacks, and raises KeyError if that has no meaning.
    """

    def __init__(self, build: Callable[[Any], Value] = lambda value: value) -> None:
        self._build = build

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, solution: None, owner: type) -> _Member[Value]: ...
    @overload
    def __get__(self, solution: Solution, owner: type) -> Value: ...
    def __get__(self, solution: Solution | None, owner: type) -> _Member[Value] | Value:
        if solution is None:
            return self
        try:
            value = self._build(_core.contents(solution._handle, self._name))
        except KeyError:
            raise _lacks(solution, self._name) from None
        solution.__dict__[self._name] = value
        return value


class _PolicyMember(_Member[Policy]):
    """A control loop reads this at every step, so it takes a shorter way."""

    if not TYPE_CHECKING:

        def __get__(self, solution: Solution | None, owner: type) -> object:
            if solution is None:
                return self
            if (policy := _core.policy(solution._handle)) is None:
                raise _lacks(solution, "policy")
            solution.policy = policy
            return policy


def _lacks(solution: Solution, name: str) -> AttributeError:
    return AttributeError(f"an {solution.status} solution has no {name}: {solution.message}")


def _needed(array: Array | None) -> Array:
    if array is None:
        raise KeyError
    return array


def _diagnosis(record: dict[str, Any] | None) -> Diagnosis | None:
    if record is None:
        return None
    factor, gamma = record["Sigma_d_factor"], record["least_gamma"]
    return Diagnosis(
        record["cause"],
        record.get("direction"),
        factor if math.isfinite(factor) else None,
        int(gamma) if math.isfinite(gamma) else None,
    )


class Solution:
    """The outcome of a solve, with the names of the solution file. It never changes.

    Check `status` first. Numbers that do not apply are NaN. Where there is no policy, `policy` and
    the moments raise AttributeError. Arrays are read-only, with time as their first index.
    """

    status: Status
    objective: float
    message: _Member[str] = _Member()
    method: _Member[Method] = _Member()
    iterations: _Member[int] = _Member()
    rounds = _Member(lambda count: int(count or 0))
    lower_bound: _Member[float] = _Member()
    cost: _Member[float] = _Member()
    distance: _Member[float] = _Member()
    tolerance: _Member[float] = _Member()
    solve_seconds: _Member[float] = _Member()
    trace: _Member[Array | None] = _Member()
    mean = _Member(_needed)
    covariance = _Member(_needed)
    input_covariance = _Member(_needed)
    cross_covariance: _Member[Array | None] = _Member()
    policy = _PolicyMember()
    constraints = _Member(lambda records: [ConstraintResult(**each) for each in records or ()])
    costs = _Member(lambda records: [CostResult(**each) for each in records or ()])
    certificate = _Member(lambda record: Certificate(**record) if record else None)
    diagnosis = _Member(_diagnosis)
    linearization = _Member(lambda record: Linearization(**record) if record else None)

    def __init__(self, handle: _core.Solution, model: Model | None = None) -> None:
        self._handle, self._model = handle, model
        self.status, self.objective = _core.outcome(handle)

    @cached_property
    def problem(self) -> Problem:
        """The problem as it was solved."""
        keys = _core.contents(self._handle, "problem")
        return wrap_problem(_core.read_problem(keys, False)[0], self._model)

    def controller(self, prior: ArrayLike | None = None, *, clip: bool = False) -> Controller:
        """A new run-time controller, at stage 0. `Controller.reset` describes `prior`.

        With `clip`, each input moves to the nearest one that meets the stage's half-spaces, norms
        and cones on the input alone.
        """
        return Controller(self, prior, clip=clip)

    def verify(self, tolerance: float | None = None) -> Verification:
        """Recomputes the moments, constraints and certificate by independent code.

        `tolerance` defaults to twice the solution's own, but at most 1e-3.
        """
        if tolerance is not None and not tolerance > 0:
            raise refuse("tolerance", f"must be positive, but is {tolerance}")
        return Verification(*_core.verify(self._handle, tolerance or 0))

    def simulate(
        self, runs: int = 10_000, *, seed: int = 0, threads: int | None = None, clip: bool = False
    ) -> Simulation:
        """Monte Carlo through the controller. The result does not depend on `threads`.

        A nonlinear plant is run as it is, with a warning if that departs from the prediction.
        """
        runs, seed = whole_number("runs", runs, 2, 63), whole_number("seed", seed, 0, 64)
        threads = 0 if threads is None else whole_number("threads", threads, 1, 31)
        record = _core.simulate(self._handle, runs, seed, threads, clip)
        violations = [Violations(**each) if each else None for each in record.pop("violations")]
        fuel = [Fuel(**each) if each else None for each in record.pop("fuel")]
        shares = record.pop("clipped")
        clipped = Violations(**shares) if shares else None
        if (departure := record.get("departure", 0)) > _core.notable_departure:
            warn(
                f"the linearised prediction is off by {departure:.2g} of its deviations, "
                "so the risks and the target may not hold"
            )
        return Simulation(runs, seed, violations=violations, fuel=fuel, clipped=clipped, **record)

    def sample_paths(self, runs: int, *, seed: int = 0, clip: bool = False) -> tuple[Array, Array]:
        """The states (runs, T + 1, n) and inputs (runs, T, m) of `simulate`'s first runs."""
        runs, seed = whole_number("runs", runs, 0, 63), whole_number("seed", seed, 0, 64)
        n, m, T = self.problem.n, self.problem.m, self.problem.T
        x, u = np.empty((runs, T + 1, n)), np.empty((runs, T, m))
        batch = max(64, 1_000_000 // (T * n))  # Ctrl-C acts between batches.
        for first in range(0, runs, batch):
            part = slice(first, first + batch)
            _core.sample_paths(self._handle, seed, clip, first, x[part], u[part])
        return x, u

    def codegen(
        self,
        directory: _files.FilePath,
        *,
        prefix: str = "controller",
        single_precision: bool = False,
        clip: bool = False,
    ) -> None:
        """Writes the controller as stand-alone C99. Warns if rounding would miss the target."""
        warn(_core.codegen(self._handle, os.fsencode(directory), prefix, single_precision, clip))

    def save(self, path: _files.FilePath) -> None:
        """Writes a JSON or MAT solution file. A failure leaves an existing file as it was."""
        _files.write(path, self._handle)

    def __repr__(self) -> str:
        detail = self.message or f"objective={self.objective:.9g}, iterations={self.iterations}"
        return f"<covsteer.Solution {self.status}: {detail}>"

    def __getstate__(self) -> Any:
        state = _core.contents(self._handle)
        if self._model and _can_pickle(self._model.function):
            state["dynamics"] = self._model.function
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        handle = _core.read_solution({k: v for k, v in state.items() if k != "dynamics"})
        Solution.__init__(self, handle, _attach(handle, state.get("dynamics")))


def _can_pickle(function: Dynamics) -> bool:
    try:
        pickle.dumps(function)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


def _attach(handle: _core.Solution, dynamics: Dynamics | None) -> Model | None:
    if dynamics is None:
        return None
    keys = _core.contents(handle, "problem")
    model = bind(dynamics, keys, keys.get("dynamics", {}).get("inputs"))
    _core.attach(handle, model.binding)
    return model


def load_solution(path: _files.FilePath, *, dynamics: Dynamics | None = None) -> Solution:
    """Reads a JSON or MAT solution file.

    A file holds no model. With `dynamics`, a nonlinear plant can be simulated and verified in full.
    """
    handle = _files.read_solution(path)
    return Solution(handle, _attach(handle, dynamics))


class Controller:
    """Runs a solution's policy, in whichever form it has. A copy goes on from the same stage."""

    def __init__(
        self, solution: Solution, prior: ArrayLike | None = None, *, clip: bool = False
    ) -> None:
        self._solution = solution
        self._handle = _core.new_controller(solution._handle, clip)
        self.reset(prior)

    def step(self, x: ArrayLike | None) -> Array:
        """The input for the measured state, for stages 0 .. T - 1 in turn.

        With a measurement, pass y instead, or None at a stage where the sensor does not work.
        """
        return _core.step(self._handle, x)

    def reset(self, prior: ArrayLike | None = None) -> None:
        """Goes back to stage 0. A filter starts from `prior`, the estimate before y(0), or mu_0."""
        if prior is None:
            _core.reset(self._handle)
        else:
            _core.start(self._handle, prior)

    @property
    def estimate(self) -> Array | None:
        """What the last step acted on, or the prior before the first. None without a sensor."""
        return _core.estimate(self._handle)

    @property
    def unclipped(self) -> Array | None:
        """What the last step asked for, or zeros before the first. None without `clip`."""
        return _core.unclipped(self._handle)

    def __getstate__(self) -> tuple[Any, ...]:
        return self._solution, *_core.recall(self._handle), self.unclipped is not None

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        solution, stage, memory, *clip = state  # Earlier releases stored no `clip`.
        Controller.__init__(self, solution, clip=any(clip))
        _core.resume(self._handle, stage, memory)
