"""A problem while it is being posed."""

from dataclasses import dataclass, field

import numpy as np

from survey.plant import Array, Json, Plant, rounded


@dataclass
class Draft:
    plant: Plant
    dt: float
    keys: Json
    features: list[str] = field(default_factory=list)

    @property
    def T(self) -> int:
        return int(self.keys["T"])

    @property
    def n(self) -> int:
        return len(self.plant.states)

    @property
    def ratings(self) -> Array:
        return np.array(self.plant.ratings, float)

    @property
    def leading(self) -> int:
        """How many states come first as the ones that matter: the positions, in most plants."""
        return max(1, len(self.plant.A) // 2)

    def constrain(self, constraint: Json) -> None:
        self.keys.setdefault("constraints", []).append(constraint)

    def charge(self, cost: Json) -> None:
        self.keys.setdefault("costs", []).append(cost)

    def route(self) -> Array:
        """The straight line from the start to the goal, at stages 0 to T."""
        start, goal = self.plant.column("start"), self.plant.column("goal")
        return start + rounded(np.linspace(0, goal - start, self.T + 1), 4)

    def trim(self) -> Array:
        """The input that comes closest to holding the plant at its goal."""
        n = len(self.plant.A)
        pull = self.plant.A @ self.plant.column("goal")[:n] + self.plant.column("drift")[:n]
        u = np.linalg.lstsq(np.reshape(self.plant.B, (n, -1)), -pull)[0]
        return rounded(np.round(u / self.ratings, 3) * self.ratings, 3)

    def driven_rate(self) -> tuple[Array, float, float]:
        """The derivative of the state that the first input drives, such as an acceleration.

        Returns its row over [x; u], its constant, and what the inputs can add to it.
        """
        A = np.asarray(self.plant.A, float)
        B = np.reshape(self.plant.B, (len(A), -1))
        i = int(np.flatnonzero(B[:, 0])[0])
        row = np.concatenate([A[i], np.zeros(self.n - len(A)), B[i]])
        return row, self.plant.states[i].drift, float(rounded(np.abs(B[i]) @ self.ratings))
