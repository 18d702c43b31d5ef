"""What a problem may have beyond a plain one: a target, Q, R and fixed limits."""

from collections.abc import Callable
from random import Random

import numpy as np

from survey import costs, sensors, shaped_limits
from survey.draft import Draft
from survey.plant import rounded

ALONE = 0.3  # the share of problems that have one feature only
# A truncated history takes too long beyond this horizon.
LONGEST_WITH_GAMMA = 30


def _uneven_steps(draw: Random, draft: Draft) -> None:
    """The plant in continuous time, with steps that shrink, grow, jump or alternate."""
    plant, T, t = draft.plant, draft.T, np.arange(draft.T)
    shares = [
        np.linspace(1.8, 0.2, T),
        np.geomspace(0.05, 3, T),
        np.where(t < T // 2, 1.5, 0.5),
        np.where(t % 2, 1.9, 0.1),
    ]
    B = np.reshape(plant.B, (draft.n, -1))
    draft.keys |= {
        "dt": rounded(draft.dt * draw.choice(shares)),
        "A": np.asarray(plant.A, float),
        "B": np.array([plant.fade(k / T) * B for k in t]) if plant.fade else B,
        "c": plant.column("drift"),
        "W": np.diag(plant.column("noise")),
    }


# In the order in which they are applied, each with its chance of being in a combination.
FEATURES: dict[str, tuple[Callable[[Random, Draft], None], float]] = {
    "uneven steps": (_uneven_steps, 0.15),
    "free end": (costs.free_end, 0.3),
    "partial end": (costs.partial_end, 0.18),
    "tracking": (costs.tracking, 0.2),
    "fuel": (costs.fuel, 0.35),
    "quadratic costs": (costs.quadratic, 0.25),
    "by stage": (shaped_limits.by_stage, 0.2),
    "center": (shaped_limits.center, 0.15),
    "cone": (shaped_limits.cone, 0.15),
    "limit on both": (shaped_limits.both, 0.12),
    "any distribution": (shaped_limits.any_distribution, 0.1),
    "penalty": (shaped_limits.penalty, 0.3),
    "linear cost": (costs.linear, 0.12),  # after the penalty, so that its limit stays hard
    "sensor": (sensors.sensor, 0.35),
}


def extend(draw: Random, draft: Draft) -> None:
    """Adds one feature or several."""
    chances = {name: chance for name, (_, chance) in FEATURES.items()}
    if draft.plant.lag:  # A delay of whole stages has no model in continuous time.
        del chances["uneven steps"]
    if draw.random() > ALONE:
        draft.features = [name for name, chance in chances.items() if draw.random() < chance]
    if not draft.features:
        draft.features = draw.choices(list(chances), list(chances.values()))
    if draft.T > LONGEST_WITH_GAMMA:
        draft.keys.pop("gamma", None)
    for name in draft.features:
        FEATURES[name][0](draw, draft)
    draft.keys["description"] += f", with {', '.join(draft.features)}"
