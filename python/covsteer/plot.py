"""Figures on your own Matplotlib axes. Needs the extra: pip install 'covsteer[plot]'."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ._input import refuse
from ._results import Array
from ._solution import Solution

try:
    from matplotlib.collections import LineCollection
except ImportError as error:
    raise ImportError("covsteer.plot needs Matplotlib: pip install 'covsteer[plot]'") from error

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["bands", "ellipses"]

_TARGET: dict[str, Any] = {"color": "C3", "label": "target"}
_LIMIT: dict[str, Any] = {"color": "0.25", "linestyle": "--", "linewidth": 1}


def ellipses(
    solution: Solution,
    ax: Axes | None = None,
    *,
    states: tuple[int, int] = (0, 1),
    sigma: float = 2,
    every: int | None = None,
    paths: int = 0,
    seed: int = 0,
    color: str = "C0",
) -> Axes:
    """The mean path in the plane of two states, with an ellipse at every few stages.

    Also draws the target, `paths` sample paths, and the half-spaces that lie in this plane.
    """
    problem = solution.problem
    plane = [_index("states", index, problem.n) for index in states]
    if len(set(plane)) != 2 or len(plane) != 2:
        raise refuse("states", f"must be two different states, but is {states}")
    ax = ax or _current_axes()
    mean, covariance = solution.mean[:, plane], solution.covariance[:, plane][:, :, plane]
    _draw_paths(ax, solution.sample_paths(paths, seed=seed)[0][:, :, plane])
    stages = [*range(0, problem.T, every or -(-problem.T // 25)), problem.T]
    outlines = [_ellipse(mean[t], covariance[t], sigma) for t in stages]
    ax.add_collection(LineCollection(outlines, colors=color, linewidths=0.8, alpha=0.7))
    ax.plot(*mean.T, color=color, label="mean")
    target = _ellipse(problem["mu_d"][plane], problem["Sigma_d"][np.ix_(plane, plane)], sigma)
    ax.plot(*target.T, **_TARGET)
    for a, b, _ in _halfspaces(solution, "state", plane):
        point = mean[0] + a * (b - a @ mean[0]) / (a @ a)
        ax.axline(tuple(point), slope=-a[0] / a[1] if a[1] else np.inf, **_LIMIT)
    ax.set_xlabel(_name(solution, "state", plane[0]), parse_math=False)
    ax.set_ylabel(_name(solution, "state", plane[1]), parse_math=False)
    return ax


def bands(
    solution: Solution,
    ax: Axes | None = None,
    *,
    state: int | None = None,
    input: int | None = None,
    sigma: float = 2,
    paths: int = 0,
    seed: int = 0,
    color: str = "C0",
) -> Axes:
    """One state (the first, by default) or one input against time, with its band.

    Also draws the target, `paths` sample paths, and the half-spaces on this signal alone.
    """
    problem = solution.problem
    if state is not None and input is not None:
        raise refuse("input", "give a state or an input, not both")
    x, u = solution.sample_paths(paths, seed=seed)
    if input is None:
        on, i = "state", _index("state", state or 0, problem.n)
        mean, covariance, samples = solution.mean, solution.covariance, x
    else:
        on, i = "input", _index("input", input, problem.m)
        mean, covariance, samples = solution.policy.u_bar, solution.input_covariance, u
    ax = ax or _current_axes()
    time = np.arange(len(mean)) * problem.get("dt", 1.0)
    spread = sigma * np.sqrt(np.maximum(covariance[:, i, i], 0))
    ax.fill_between(time, mean[:, i] - spread, mean[:, i] + spread, color=color, alpha=0.25, lw=0)
    _draw_paths(ax, np.stack(np.broadcast_arrays(time, samples[:, :, i]), axis=-1))
    ax.plot(time, mean[:, i], color=color, label="mean")
    if on == "state":
        reach = sigma * np.sqrt(problem["Sigma_d"][i, i])
        ax.errorbar(time[-1], problem["mu_d"][i], reach, fmt="o", capsize=4, **_TARGET)
    for a, b, stages in _halfspaces(solution, on, [i]):
        ax.plot(time[stages], [b / a[0]] * 2, marker="|", **_LIMIT)
    ax.set_xlabel("time" if "dt" in problem else "stage")
    ax.set_ylabel(_name(solution, on, i), parse_math=False)
    return ax


def _current_axes() -> Axes:
    from matplotlib import pyplot

    return pyplot.gca()


def _index(key: str, index: int, count: int) -> int:
    if not 0 <= index < count:
        raise refuse(key, f"must be from 0 to {count - 1}, but is {index}")
    return index


def _name(solution: Solution, on: str, index: int) -> str:
    names = solution.problem.get(f"{on}_names")
    return str(names[index]) if names else f"{on} {index}"


def _ellipse(centre: Array, covariance: Array, sigma: float) -> Array:
    variances, axes = np.linalg.eigh(covariance)
    angle = np.linspace(0, 2 * np.pi, 121)
    circle = np.stack([np.cos(angle), np.sin(angle)], axis=1)
    outline: Array = centre + sigma * (circle * np.sqrt(np.maximum(variances, 0))) @ axes.T
    return outline


def _draw_paths(ax: Axes, paths: Array) -> None:
    if len(paths):
        ax.add_collection(LineCollection(list(paths), colors="0.5", linewidths=0.4, alpha=0.5))


def _halfspaces(
    solution: Solution, on: str, shown: list[int]
) -> Iterator[tuple[Array, float, list[int]]]:
    """The half-spaces a'z <= b that involve only the shown entries of z, with their stages."""
    for each in solution.problem.get("constraints", ()):
        if each["type"] == "halfspace" and each["on"] == on:
            for a, b in zip(np.atleast_2d(each["a"]), np.atleast_1d(each["b"]), strict=True):
                if a[shown].any() and not np.delete(a, shown).any():
                    yield a[shown], b, each["stages"]
