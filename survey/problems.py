"""Poses a problem on a family's plant. Nothing is fitted, so it may well be infeasible."""

import json
from dataclasses import replace
from random import Random

import numpy as np

from survey import features, limits
from survey.draft import Draft
from survey.families import FAMILIES, Family
from survey.plant import Array, Json, Plant, State, rounded, sampled

TARGETS = {"hard": 7, "soft": 2, "exact": 1}  # and how often each is drawn
HORIZONS = [5, 8, 10, 10, 15, 20, 20, 30, 50, 50, 100, 200, 500]
# With constraints, many states or a truncated history take too long beyond this horizon.
SHORT_HORIZON, MANY_STATES = 50, 9
LONGEST_WITH_FEATURES = [*9 * [100], 500]


def _delayed(plant: Plant, keys: dict[str, Array]) -> tuple[Plant, dict[str, Array]]:
    """The inputs on their way become further states, the oldest first."""
    n, m = keys["B"].shape
    waiting = plant.lag * m
    A = np.pad(keys["A"], (0, waiting))
    A[:n, n : n + m], A[n:, n:] = keys["B"], np.eye(waiting, k=m)
    B = np.vstack([np.zeros((n + waiting - m, m)), np.eye(m)])
    queue = plant.lag * [State(0, rating, 10 * rating) for rating in plant.ratings]
    padded = {key: np.pad(keys[key], (0, waiting)) for key in ("c", "W")}
    return replace(plant, states=[*plant.states, *queue]), {"A": A, "B": B, **padded}


def _dynamics(draw: Random, plant: Plant, T: int, dt: float) -> tuple[Plant, dict[str, Array]]:
    keys = sampled(plant, dt)
    if draw.random() < 0.3:  # The noise is a guess: one digit, and only where it enters.
        keys["W"] = np.diag(rounded(keys["W"].diagonal(), 1) * (plant.column("noise") > 0))
    if plant.lag:
        plant, keys = _delayed(plant, keys)
    if plant.fade:
        keys["B"] = np.array([plant.fade(t / T) * keys["B"] for t in range(T)])
    return plant, keys


def _boundary(draw: Random, plant: Plant, terminal: str, family: Family) -> Json:
    n = len(plant.states)
    half = max(1, n // 2)
    uncertain = np.arange(n) < draw.choice([n, n, half, 0, 0])
    allowed = rounded((draw.choice([0.5, 1, 1, 2, 5]) * plant.column("accuracy")) ** 2, 6)
    if terminal == "hard" and draw.random() < 0.45:  # The later states' spread does not matter.
        huge = limits.NO_LIMIT if family.unbounded else draw.choice([1e6, 1e8, 1e10, 1e12])
        allowed[draw.choice([0, 1, half, n - 1]) :] = huge
    return {
        "mu_0": plant.column("start"),
        "Sigma_0": np.diag(rounded(plant.column("spread") ** 2, 6) * uncertain),
        "mu_d": plant.column("goal"),
        "Sigma_d": np.diag(allowed),
    }


def _objective(draw: Random, plant: Plant, terminal: str, T: int) -> Json:
    """Weights of one, by Bryson's rule, or next to nothing."""
    ratings, n = np.array(plant.ratings, float), len(plant.states)
    ones, bryson = np.ones_like(ratings), rounded(ratings**-2, 1)
    R = draw.choice([ones, ones, bryson, bryson, bryson / 1000, draw.choice([1e-6, 1e-9]) * ones])
    keys: Json = {"R": np.diag(R)}
    if draw.random() < 0.4:
        by_travel = rounded(plant.column("travel") ** -2, 1)
        keys["Q"] = np.diag(draw.choice([np.ones(n), by_travel, np.eye(n)[0]]))
    if terminal == "soft" and "Q" not in keys and draw.random() < 0.4:
        flat_out = np.sqrt(T * R @ ratings**2)
        keys["rho"] = rounded(draw.choice([0.2, 0.5, 1]) * flat_out, 1)
    elif terminal == "soft":
        keys["weight"] = draw.choice([1, 100, 1e4, 1e6])
    return keys


def _constraints(draw: Random, plant: Plant, T: int, family: Family, usual: bool) -> list[Json]:
    if family.unbounded:
        return limits.open_limits(draw, plant, T)
    found = limits.usual_limits(draw, plant, T) if usual else []
    return [*found, limits.coast(draw, plant, T)] if family.coasts else found


def _plain(name: str, seed: int, longest: int | None) -> Draft:
    """`longest` limits the horizon of a problem that is to be extended."""
    draw, family = Random(f"{name} {seed}"), FAMILIES[name]
    plant, T, limited = family.plant(draw), draw.choice(HORIZONS), draw.random() < 0.75
    (terminal,) = draw.choices(list(TARGETS), list(TARGETS.values()))
    T = min(T, longest or T)
    if (limited or longest) and len(plant.states) >= MANY_STATES:
        T = min(T, SHORT_HORIZON)
    dt = float(np.clip(rounded(draw.choice(plant.durations) / T), *plant.steps))
    plant, dynamics = _dynamics(draw, plant, T, dt)
    keys: Json = {
        "description": f"{name} {seed}, sampled every {dt:g} s",
        "T": T,
        "terminal": terminal,
        **dynamics,
        **_boundary(draw, plant, terminal, family),
        **_objective(draw, plant, terminal, T),
    }
    if constraints := _constraints(draw, plant, T, family, limited):
        keys["constraints"] = constraints
    if draw.random() < 0.2 and (T <= SHORT_HORIZON or not constraints):
        keys["gamma"] = draw.choice([0, 2, 5, 10, 20])
    return Draft(plant, dt, keys)


def posed(name: str, seed: int, plain: bool = False) -> tuple[Json, list[str]]:
    """The keys of a problem file, as lists and numbers, and the names of its features."""
    draw = Random(f"features of {name} {seed}")
    draft = _plain(name, seed, None if plain else draw.choice(LONGEST_WITH_FEATURES))
    if not plain:
        features.extend(draw, draft)
    return json.loads(json.dumps(draft.keys, default=lambda array: array.tolist())), draft.features


def problem(name: str, seed: int, plain: bool = False) -> Json:
    return posed(name, seed, plain)[0]
