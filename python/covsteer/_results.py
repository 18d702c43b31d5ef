"""Plain records of results. Their fields are named as in the solution file."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
# None where it does not apply. The caller knows when, so a type checker asks for no test.
MaybeArray: TypeAlias = Array | Any
Form = Literal["state", "disturbance", "history"]
Method = Literal["dual", "ccp"]
Status = Literal["optimal", "stationary", "infeasible", "inaccurate"]


@dataclass(frozen=True, eq=False)
class Policy:
    """The feed-forward input and the m x n gains of one form; the other forms' gains are None.

    state:        u(t) = u_bar[t] + F[t] (x(t) - mean[t])
    disturbance:  u(t) = u_bar[t] + L[t] (x(0) - mu_0) + sum of K[t, age] w(t-1-age)
    history:      u(t) = u_bar[t] + sum of H[t, tau] (x(tau) - mean[tau])

    K is zero for age >= t, and H for tau > t. With a measurement, F acts on the filter's estimate:

        estimate(t) = prior(t) + L_filter[t] (y(t) - C prior(t))
        prior(t+1)  = A estimate(t) + B u(t) + c
    """

    form: Form
    u_bar: Array
    F: MaybeArray = None
    L: MaybeArray = None
    K: MaybeArray = None
    H: MaybeArray = None
    L_filter: MaybeArray = None


@dataclass(frozen=True, eq=False)
class ConstraintResult:
    """A row for each stage of a constraint, and a column for each of its half-spaces.

    `risk` has the shares of an optimal allocation. An obstacle's `separator` tells the half-space
    that keeps clear of it: the normal for a ball, and a weight on each face for a polytope.
    """

    margin: MaybeArray = None
    multiplier: MaybeArray = None
    risk: MaybeArray = None
    separator: MaybeArray = None


@dataclass(frozen=True, eq=False)
class Linearization:
    """A nonlinear plant along the mean, in discrete time, with a matrix for each stage."""

    A: Array
    B: Array
    W: Array
    c: Array


@dataclass(frozen=True, eq=False)
class CostResult:
    """What an entry of `costs` adds at each of its stages, as a column. None without a policy."""

    type: Literal["quadratic", "norm", "linear"]
    value: MaybeArray = None


@dataclass(frozen=True, eq=False)
class Certificate:
    """The multipliers that prove the lower bound, or infeasibility."""

    nu: float
    penalty: float
    Lambda: Array
    eta: Array
    constraints: list[dict[str, Array]] | None = None
    costs: list[dict[str, Any]] | None = None


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """What an infeasible problem fails on, and what would help. None where nothing would."""

    cause: Literal["none", "mean", "covariance", "budget", "constraints", "obstacle"]
    direction: Array | None
    Sigma_d_factor: float | None
    least_gamma: int | None


@dataclass(frozen=True)
class Progress:
    """The estimates after an iteration; NaN where there is none yet."""

    iteration: int
    objective: float
    lower_bound: float
    violation: float


@dataclass(frozen=True)
class Verification:
    """Figures recomputed from the policy and the certificate. It is true if it passed.

    The last four are relative, and each is held against `tolerance`. NaN where one does not apply.
    `unchecked` says what could not be checked without a nonlinear plant's model.
    """

    passed: bool
    message: str
    tolerance: float
    objective: float
    cost: float
    lower_bound: float
    terminal_violation: float
    path_violation: float
    gap: float
    mismatch: float
    unchecked: str = ""

    def __bool__(self) -> bool:
        return self.passed


@dataclass(frozen=True, eq=False)
class Violations:
    """The share of runs that broke a constraint: in the shape of its margin, and anywhere."""

    rate: Array
    anywhere: float


@dataclass(frozen=True)
class Fuel:
    """A norm cost's sum of weight |C z| over its stages, as the runs spent it.

    A share `risk` of the runs exceeded `percentile`, which is NaN if that is less than one run.
    """

    mean: float
    mean_error: float
    percentile: float


@dataclass(frozen=True, eq=False)
class Simulation:
    """Sample statistics and their standard errors.

    `violations` has an entry for each constraint, which is None unless it has a risk.
    `fuel` has one for each cost, which is None unless it is a norm.
    `clipped` is None without `clip`. Its `rate` is T x m: how often each input was changed.

    The end against the target, or NaN without one: `miss` is that of the mean in the norm of
    Sigma_d^-1, `spread` the largest eigenvalue of Sigma_d^-1 Cov x(T), and `distance` the squared
    Wasserstein distance of a Gaussian with those moments.

    `departure` is NaN for a linear plant. Otherwise it is the most by which a state's mean or
    deviation differs from the prediction beyond sampling error, in predicted deviations.
    """

    runs: int
    seed: int
    mean: Array
    mean_error: Array
    covariance: Array
    covariance_error: Array
    cost: float
    cost_error: float
    violations: list[Violations | None]
    fuel: list[Fuel | Any] = field(default_factory=list)  # None, as for MaybeArray
    clipped: Violations | None = None
    miss: float = math.nan
    spread: float = math.nan
    distance: float = math.nan
    departure: float = math.nan
