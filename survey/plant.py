"""A physical plant with its data sheet, and its discretisation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import expm

Array = NDArray[np.float64]
Json = dict[str, Any]


class State(NamedTuple):
    """A line of the data sheet, in SI units."""

    spread: float  # the standard deviation at the start
    accuracy: float  # the standard deviation wanted at the end
    travel: float  # how far it may go from `centre`
    start: float = 0
    goal: float = 0
    noise: float = 0  # the intensity of the white noise on its derivative
    drift: float = 0  # the constant in its derivative
    centre: float = 0


@dataclass(frozen=True)
class Plant:
    """dx = (A x + B u + drift) dt + noise."""

    A: Array | Sequence[Sequence[float]]
    B: ArrayLike
    states: Sequence[State]
    ratings: Sequence[float]  # the largest value of each input
    durations: Sequence[float]  # of typical manoeuvres, in seconds
    steps: tuple[float, float] = (0, np.inf)  # the range of sensible sampling times
    one_way: bool = False  # the inputs cannot be negative
    gimballed: bool = False  # the inputs are the components of one thrust
    corridor: ArrayLike | None = None  # rows a of the half-spaces a x <= 0
    lag: int = 0  # the stages by which the inputs act late
    fade: Callable[[float], float] | None = None  # scales B, by the share of the time gone

    def column(self, name: str) -> Array:
        """One figure of every state."""
        return np.array([getattr(state, name) for state in self.states], float)


def rounded(values: ArrayLike, digits: int = 2) -> Array:
    """As one would type them."""
    given = np.asarray(values, float)
    return np.reshape([float(f"{value:.{digits}g}") for value in given.flat], given.shape)


def sampled_noise(A: Array, intensity: Array, dt: float, nodes: int = 5) -> Array:
    """The integral of exp(A s) diag(intensity) exp(A s)', on panels as short as the fastest mode.

    It is a sum of squares, and so semidefinite however stiff the plant is. Gauss's rule with five
    nodes is exact for a chain of five integrators.
    """
    panels = max(1, ceil(dt * np.abs(np.linalg.eigvals(A)).max()))
    width = dt / panels
    root = np.hstack(
        [
            expm(A * width * (1 + node) / 2) * np.sqrt(intensity * width * weight / 2)
            for node, weight in zip(*np.polynomial.legendre.leggauss(nodes), strict=True)
        ]
    )
    across, W = expm(A * width), np.zeros_like(A)
    for _ in range(panels):
        W += root @ root.T
        root = across @ root
    return W


def sampled(plant: Plant, dt: float) -> dict[str, Array]:
    """The plant under a zero-order hold, with whatever rounding `expm` leaves in it."""
    n, m = len(plant.states), len(plant.ratings)
    joint = np.zeros((n + m + 1, n + m + 1))
    joint[:n] = np.column_stack([plant.A, plant.B, plant.column("drift")])
    A, B, c = np.split(expm(joint * dt)[:n], [n, n + m], axis=1)
    W = sampled_noise(joint[:n, :n], plant.column("noise"), dt)
    return {"A": A, "B": B, "c": c[:, 0], "W": W}
