"""What measures a plant, how well, and when."""

from random import Random

import numpy as np

from survey.draft import Draft
from survey.plant import Array, Json, rounded


def _schedule(draw: Random, T: int, C: Array, V: Array) -> Json:
    """Always on; late or lost; blind for a while; slower than the control; better when near."""
    t, gap = np.arange(T)[:, None, None], max(1, T // 10)
    blind = (T // 2 <= t) & (t < T // 2 + gap)
    first_row = np.arange(len(C))[:, None] == 0
    schedules: list[Json] = [
        {"stages": [gap, T - 1]},
        {"stages": [0, T - 1 - gap]},
        {"C": C * ~blind},
        {"V": V * np.where(blind, 1e6, 1)},
        {"C": C * (~first_row | (t % draw.choice([2, 5]) == 0))},
        {"V": V * rounded(np.linspace(10, 1, T))[:, None, None] ** 2},
    ]
    return {"C": C, "V": V} | (draw.choice(schedules) if draw.random() < 0.5 else {})


def sensor(draw: Random, draft: Draft) -> None:
    """Reads the leading states or all, with noise, exactly, or some of them exactly."""
    physical = len(draft.plant.A)
    count = draw.choice([draft.leading, draft.leading, physical, physical, physical - 1])
    share = draw.choice([1e-3, 0.01, 0.1, 0.1, 0.3, 1])
    variance = rounded((share * draft.plant.column("accuracy")[:count]) ** 2, 6)
    variance[: draw.choice([0, 0, 0, 0, 1, count // 2, count])] = 0
    measurement = _schedule(draw, draft.T, np.eye(count, draft.n), np.diag(variance))
    if draw.random() < 0.4:  # Navigation has run before the start.
        unknown = draw.choice([0, 0.01, 0.25, 1, np.arange(draft.n) >= draft.leading])
        measurement["error_0"] = unknown * draft.keys["Sigma_0"]
    draft.keys["measurement"] = measurement
    draft.keys.pop("gamma", None)
