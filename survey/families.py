"""The survey's families: the plants as they are, and as engineers extend them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from random import Random

import numpy as np
from numpy.typing import ArrayLike

from survey import plants
from survey.plant import Plant, State


@dataclass(frozen=True)
class Family:
    plant: Callable[[Random], Plant]
    coasts: bool = False  # the inputs are held at 0 for some stages
    unbounded: bool = False  # 1e30 stands for "no limit"


def _with_state(plant: Plant, state: State, effect: ArrayLike, derivative: ArrayLike) -> Plant:
    """Adds a last state that no input moves: `effect` is its column of A, `derivative` its row."""
    n = len(plant.states)
    A = np.zeros((n + 1, n + 1))
    A[:n, :n], A[:n, n], A[n, :n] = plant.A, effect, derivative
    B = np.pad(np.reshape(plant.B, (n, -1)), ((0, 1), (0, 0)))
    return replace(plant, A=A, B=B, states=[*plant.states, state])


def _integral(draw: Random) -> Plant:
    """Integral action on the first state."""
    base = draw.choice([plants.point_mass, plants.pendulum, plants.lane_change, plants.cart_pole])
    plant, total = base(draw), State(0, draw.choice([0.1, 1, 1000]), 1e4)
    return _with_state(plant, total, 0, np.eye(len(plant.states))[0])


def _bias(draw: Random) -> Plant:
    """An unknown constant offset of the first actuator, 1% of its rating."""
    base = draw.choice([plants.point_mass, plants.rendezvous, plants.pendulum, plants.lane_change])
    plant = base(draw)
    spread = plant.ratings[0] / 100
    offset = State(spread, draw.choice([1, 2, 10]) * spread, plant.ratings[0])
    return _with_state(plant, offset, np.reshape(plant.B, (len(plant.states), -1))[:, 0], 0)


def _delay(draw: Random) -> Plant:
    plant = draw.choice([plants.point_mass, plants.pendulum, plants.lane_change])(draw)
    return replace(plant, lag=1 if len(plant.ratings) > 1 else draw.choice([1, 2, 3]))


def _time_varying(draw: Random) -> Plant:
    """A vehicle that gets lighter, an actuator that weakens, or one that fails for a while."""
    base = draw.choice([plants.lander, plants.point_mass, plants.aircraft_pitch, plants.satellite])
    fades: list[Callable[[float], float]] = [
        lambda gone: 1 / (1 - 0.3 * gone),
        lambda gone: 1 - 0.6 * gone,
        lambda gone: float(not 0.4 <= gone < 0.6),
    ]
    return replace(base(draw), fade=draw.choice(fades))


def _spacecraft_or_mass(draw: Random) -> Plant:
    return draw.choice([plants.rendezvous, plants.satellite, plants.point_mass])(draw)


def _any_small(draw: Random) -> Plant:
    small = [plants.point_mass, plants.cart_pole, plants.lane_change, plants.dc_motor, plants.tanks]
    return draw.choice(small)(draw)


FAMILIES = {
    "point-mass": Family(plants.point_mass),
    "rendezvous": Family(plants.rendezvous),
    "quadrotor": Family(plants.quadrotor),
    "cart-pole": Family(plants.cart_pole),
    "pendulum": Family(plants.pendulum),
    "lane-change": Family(plants.lane_change),
    "lander": Family(plants.lander),
    "building": Family(plants.building),
    "dc-motor": Family(plants.dc_motor),
    "two-masses": Family(plants.two_masses),
    "satellite": Family(plants.satellite),
    "tanks": Family(plants.tanks),
    "aircraft-pitch": Family(plants.aircraft_pitch),
    "ship-heading": Family(plants.ship_heading),
    "integral": Family(_integral),
    "bias": Family(_bias),
    "delay": Family(_delay),
    "time-varying": Family(_time_varying),
    "coast": Family(_spacecraft_or_mass, coasts=True),
    "unbounded": Family(_any_small, unbounded=True),
}
