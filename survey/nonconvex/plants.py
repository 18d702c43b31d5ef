"""Textbook plants in SI units, each with a task that an engineer would set it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
from numpy.random import Generator

from survey.plant import Array

ca: Any = casadi
GRAVITY = 9.81


@dataclass(frozen=True)
class Plant:
    """dx/dt = f(x, u). The first `space` states are a position, which may meet obstacles."""

    f: Any
    seconds: float
    start: Array
    goal: Array
    trim: Array
    input_size: Array
    state_size: Array
    space: int = 0


def _plant(
    rule: Callable[[Any, Any], list[Any]], seconds: float, space: int = 0, **arrays: Any
) -> Plant:
    given = {name: np.array(values, float) for name, values in arrays.items()}
    given.setdefault("trim", 0 * given["input_size"])
    x, u = ca.SX.sym("x", len(given["start"])), ca.SX.sym("u", len(given["trim"]))
    f = ca.Function("f", [x, u], [ca.vertcat(*rule(x, u))])
    return Plant(f, seconds, space=space, **given)


def _point_mass(rng: Generator, axes: int, drag: float) -> Plant:
    def rule(x: Any, u: Any) -> list[Any]:
        return [x[axes:], u - drag * ca.sqrt(ca.sumsqr(x[axes:]) + 1e-6) * x[axes:]]

    goal = np.r_[rng.uniform(8, 14), rng.uniform(-4, 4, axes - 1), np.zeros(axes)]
    sizes = {"input_size": np.ones(axes), "state_size": np.repeat([5, 2], axes)}
    return _plant(rule, rng.uniform(6, 15), axes, start=0 * goal, goal=goal, **sizes)


def planar(rng: Generator) -> Plant:
    return _point_mass(rng, 2, 0)


def spatial(rng: Generator) -> Plant:
    return _point_mass(rng, 3, 0)


def drag(rng: Generator) -> Plant:
    return _point_mass(rng, 2, rng.uniform(0.02, 0.4))


def pendulum(rng: Generator) -> Plant:
    length, friction = rng.uniform(0.5, 2), rng.uniform(0, 0.3)
    return _plant(
        lambda x, u: [x[1], u - GRAVITY / length * ca.sin(x[0]) - friction * x[1]],
        rng.uniform(2, 5),
        start=[0, 0],
        goal=[np.pi, 0],
        input_size=[4],
        state_size=[1, 3],
    )


def cart_pole(rng: Generator) -> Plant:
    cart, pole, length = rng.uniform(0.5, 2), rng.uniform(0.1, 0.4), rng.uniform(0.4, 1)

    def rule(x: Any, u: Any) -> list[Any]:
        sine, cosine = ca.sin(x[1]), ca.cos(x[1])
        push = (u + pole * sine * (length * x[3] ** 2 + GRAVITY * cosine)) / (cart + pole * sine**2)
        return [x[2], x[3], push, -(push * cosine + GRAVITY * sine) / length]

    return _plant(
        rule,
        rng.uniform(2, 3.5),
        start=np.zeros(4),
        goal=[rng.uniform(-1, 1), np.pi, 0, 0],
        input_size=[8],
        state_size=[1, 1, 2, 4],
    )


def unicycle(rng: Generator) -> Plant:
    speed = rng.choice([0, 1])
    return _plant(
        lambda x, u: [x[3] * ca.cos(x[2]), x[3] * ca.sin(x[2]), u],
        rng.uniform(8, 12),
        2,
        start=[0, 0, rng.uniform(-1, 1), speed],
        goal=[rng.uniform(4, 10), rng.uniform(-5, 5), rng.uniform(-2, 2), speed],
        input_size=[0.5, 0.5],
        state_size=[4, 4, 1, 1],
    )


def bicycle(rng: Generator) -> Plant:
    """A car that changes lane or turns a corner, with its wheels' angle as a state."""
    speed, seconds, turn = rng.uniform(4, 12), rng.uniform(4, 7), rng.choice([0, np.pi / 2])
    way = speed * seconds * (np.array([0.6, 0.6]) if turn else np.array([0.95, 0.08]))
    return _plant(
        lambda x, u: [x[3] * ca.cos(x[2]), x[3] * ca.sin(x[2]), x[3] * ca.tan(x[4]) / 2.7, u],
        seconds,
        2,
        start=[0, 0, 0, speed, 0],
        goal=[*way, turn, speed, 0],
        input_size=[2, 0.2],
        state_size=[10, 10, 0.5, 3, 0.1],
    )


def quadrotor(rng: Generator) -> Plant:
    """In a vertical plane, on two rotors."""
    mass, inertia, arm = rng.uniform(0.5, 2), rng.uniform(0.01, 0.04), 0.2

    def rule(x: Any, u: Any) -> list[Any]:
        lift, spin = (u[0] + u[1]) / mass, arm * (u[0] - u[1]) / inertia
        return [x[3:], -lift * ca.sin(x[2]), lift * ca.cos(x[2]) - GRAVITY, spin]

    return _plant(
        rule,
        rng.uniform(2.5, 4),
        2,
        start=np.zeros(6),
        goal=[rng.uniform(3, 8), rng.uniform(-2, 4), 0, 0, 0, 0],
        trim=np.full(2, mass * GRAVITY / 2),
        input_size=[mass, mass],
        state_size=[3, 3, 0.5, 3, 3, 2],
    )


def arm(rng: Generator) -> Plant:
    """Two links with their masses at the tips, under gravity. Obstacles are among the angles."""
    tip = rng.uniform(0.3, 1.5)

    def rule(x: Any, u: Any) -> list[Any]:
        cross = tip * ca.cos(x[1])
        M = ca.blockcat(1 + 2 * tip + 2 * cross, tip + cross, tip + cross, tip)
        swing = tip * ca.sin(x[1]) * ca.vertcat(-x[3] * (2 * x[2] + x[3]), x[2] ** 2)
        outer = tip * GRAVITY * ca.sin(x[0] + x[1])
        weight = ca.vertcat((1 + tip) * GRAVITY * ca.sin(x[0]) + outer, outer)
        return [x[2:], ca.solve(M, u - swing - weight - 0.2 * x[2:])]

    return _plant(
        rule,
        rng.uniform(1.5, 3),
        2,
        start=np.zeros(4),
        goal=[rng.uniform(1, 3), rng.uniform(-1.5, 1.5), 0, 0],
        input_size=[15, 8],
        state_size=[1, 1, 3, 3],
    )


def orbit(rng: Generator) -> Plant:
    """Raising a low orbit: radius and speeds, in km and seconds."""
    gravity, low, high = 398600.0, 7000.0, rng.uniform(7500, 10000)
    return _plant(
        lambda x, u: [
            x[1],
            x[2] ** 2 / x[0] - gravity / x[0] ** 2 + u[0],
            u[1] - x[1] * x[2] / x[0],
        ],
        rng.uniform(3000, 9000),
        start=[low, 0, np.sqrt(gravity / low)],
        goal=[high, 0, np.sqrt(gravity / high)],
        input_size=[2e-4, 2e-4],
        state_size=[200, 0.1, 0.1],
    )


def attitude(rng: Generator) -> Plant:
    """A tumbling rigid body, in modified Rodrigues parameters."""
    inertia = rng.uniform(5, 15, 3)

    def rule(x: Any, u: Any) -> list[Any]:
        s, w = x[:3], x[3:]
        turn = ((1 - ca.sumsqr(s)) * w + 2 * ca.cross(s, w) + 2 * s * ca.dot(s, w)) / 4
        return [turn, (u - ca.cross(w, inertia * w)) / inertia]

    return _plant(
        rule,
        rng.uniform(15, 40),
        start=np.r_[rng.uniform(-0.5, 0.5, 3), rng.uniform(-0.15, 0.15, 3)],
        goal=np.zeros(6),
        input_size=np.full(3, 0.2),
        state_size=np.repeat([0.3, 0.1], 3),
    )


def van_der_pol(rng: Generator) -> Plant:
    gain = rng.uniform(0.5, 4)
    return _plant(
        lambda x, u: [x[1], gain * (1 - x[0] ** 2) * x[1] - x[0] + u],
        rng.uniform(3, 8),
        start=rng.uniform(-2, 2, 2),
        goal=[rng.uniform(-1, 1), 0],
        input_size=[1],
        state_size=[1, 1],
    )


def tanks(rng: Generator) -> Plant:
    """Two in a row, whose outflows go with the root of the level."""
    low, high = rng.uniform(0.3, 1), rng.uniform(1.5, 3)
    return _plant(
        lambda x, u: [u - 0.02 * ca.sqrt(x[0]), 0.02 * (ca.sqrt(x[0]) - ca.sqrt(x[1]))],
        rng.uniform(300, 600),
        start=[low, low],
        goal=[high, high],
        trim=[0.02 * np.sqrt(high)],
        input_size=[0.01],
        state_size=[0.5, 0.5],
    )


LINEAR = (planar, spatial)
NONLINEAR = (
    drag,
    pendulum,
    cart_pole,
    unicycle,
    bicycle,
    quadrotor,
    arm,
    orbit,
    attitude,
    van_der_pol,
    tanks,
)
FAMILIES = {family.__name__.replace("_", "-"): family for family in (*LINEAR, *NONLINEAR)}
