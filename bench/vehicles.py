"""The problems of the control loop: each has a known start, and boxes on inputs and states."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import expm, solve_discrete_are

from bench.peers.problem import Json

Array = NDArray[np.float64]
RISK = 0.01
GRAVITY = 9.81


@dataclass(frozen=True)
class Vehicle:
    name: str
    A: Array
    B: Array
    W: Array
    Q: Array
    R: Array
    Q_T: Array
    T: int
    start: Array  # from which the target can be reached
    loop_start: Array  # from which limits bind throughout the timed steps
    x_limit: Array  # on |x| at stages 1 to T; infinite where there is none
    u_limit: Array

    def __str__(self) -> str:
        return f"{self.name} ({len(self.A)}, {len(self.R)}, {self.T})"

    def problem(self, free: bool) -> Json:
        """With a free end, or with the origin as a hard target."""
        n = len(self.A)
        limits = [
            _box("input", self.u_limit),
            _box("state", self.x_limit) | {"stages": [1, self.T]},
        ]
        plant = {key: getattr(self, key) for key in ("A", "B", "W", "Q", "R", "T")}
        end: Json = {"terminal": "free"} if free else {"mu_d": np.zeros(n), "Sigma_d": np.eye(n)}
        if free and self.Q_T.any():
            end["Q_T"] = self.Q_T
        start = self.loop_start if free else self.start
        return plant | end | {"mu_0": start, "Sigma_0": 0 * self.A, "constraints": limits}


def _box(on: str, limit: Array) -> Json:
    limited = np.isfinite(limit)
    rows = np.eye(len(limit))[limited]
    a, b = np.vstack([rows, -rows]), np.tile(limit[limited], 2)
    return {"type": "halfspace", "on": on, "a": a, "b": b, "risk": RISK}


def integrator(axes: int, T: int) -> Vehicle:
    dt, eye = 4 / T, np.eye(axes)
    start = np.r_[np.linspace(2, 1.2, axes)[::-1], np.zeros(axes)]
    return Vehicle(
        "double integrator",
        A=np.block([[eye, dt * eye], [0 * eye, eye]]),
        B=np.vstack([dt**2 / 2 * eye, dt * eye]),
        W=np.diag([1e-5] * axes + [4e-4] * axes),
        Q=np.eye(2 * axes),
        R=0.1 * eye,
        Q_T=np.zeros((2 * axes, 2 * axes)),
        T=T,
        start=start,
        loop_start=start,
        x_limit=np.repeat([np.inf, 0.8], axes),
        u_limit=np.ones(axes),
    )


def _sampled(name: str, A: Array, B: Array, dt: float, noise: ArrayLike, **rest: Array) -> Vehicle:
    """Twenty stages of a continuous plant. These are unstable, so Q_T is the LQR's cost to go."""
    n, m = B.shape
    held = expm(dt * np.block([[A, B], [np.zeros((m, n + m))]]))
    A, B, Q, R = held[:n, :n], held[:n, n:], np.eye(n), 0.1 * np.eye(m)
    return Vehicle(
        name, A, B, np.diag(np.square(noise)), Q, R, solve_discrete_are(A, B, Q, R), 20, **rest
    )


def cart_pole() -> Vehicle:
    """About the upright. The states are position, angle and their rates; the input is a force."""
    cart, bob, length = 1.0, 0.2, 0.5
    A = np.eye(4, k=2)
    A[2:, 1] = -bob * GRAVITY / cart, (cart + bob) * GRAVITY / (cart * length)
    B = np.array([[0], [0], [1 / cart], [-1 / (cart * length)]])
    return _sampled(
        "cart-pole",
        A,
        B,
        dt=0.15,
        noise=[1e-3, 1e-3, 5e-3, 5e-3],
        start=np.array([1.08, 0, 0, 0]),
        loop_start=np.array([3.0, 0, 0, 0]),
        x_limit=np.array([np.inf, 0.12, 0.7, np.inf]),
        u_limit=np.array([1.6]),
    )


def quadrotor() -> Vehicle:
    """About hover. The states are position, attitude, velocity and body rates; the inputs are
    the rotors' thrusts above hover. Each rotor acts on every axis, and the heading, the products
    of inertia and the rotors' drag couple the axes further."""
    mass, arm, torque_per_thrust, heading = 1.0, 0.12, 0.016, np.radians(30)
    inertia = 1e-3 * np.array([[11, 1, 2], [1, 13, -1], [2, -1, 22]])
    c, s = np.cos(heading), np.sin(heading)
    turn = np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])
    tilt = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 0]])
    signs = np.array([[1, -1, -1, 1], [-1, -1, 1, 1], [1, -1, 1, -1]])
    A, B = np.eye(12, k=6), np.zeros((12, 4))
    A[6:9, 3:6] = GRAVITY * turn @ tilt
    A[6:9, 6:9] = -turn @ np.diag([0.3, 0.2, 0.1]) @ turn.T
    B[8] = 1 / mass
    B[9:] = np.linalg.solve(inertia, np.diag([arm, arm, torque_per_thrust]) @ signs)
    return _sampled(
        "quadrotor",
        A,
        B,
        dt=0.15,
        noise=np.repeat([1e-3, 1e-3, 1e-2, 1e-2], 3),
        start=np.r_[1.8, -1.4, 1.6, 0, 0, 0.5, np.zeros(6)],
        loop_start=np.r_[3.6, -2.8, 3.2, 0, 0, 0.5, np.zeros(6)],
        x_limit=np.r_[[np.inf] * 3, 0.2, 0.2, np.inf, [0.8] * 3, [np.inf] * 3],
        u_limit=np.full(4, 0.5),
    )
