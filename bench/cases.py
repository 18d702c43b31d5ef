"""The benchmark's problems: the paper's two examples, a rendezvous, and seeded plants."""

import json
import subprocess
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from bench import BUILD, ROOT, rendezvous
from bench.peers.problem import Json

FOLDER = BUILD / "benchmark"
BUDGETS = {"two_state": 270, "aircraft": 4}
UNCONSTRAINED = ("hard", "soft")


@dataclass(frozen=True)
class Case:
    kind: str  # hard, soft, chance, thrust, tube, or a kind of rendezvous
    n: int
    m: int
    T: int
    gamma: int | None = None
    example: str | None = None

    def __str__(self) -> str:
        plant = self.example or f"({self.n}, {self.m}, {self.T})"
        return f"{plant} {self.kind}" + ("" if self.gamma is None else f", gamma {self.gamma}")


def seeded(kind: str, n: int, T: int, gamma: int | None = None) -> Case:
    return Case(kind, n, n // 2, T, gamma)


EXAMPLES = [
    Case(kind, *size, example=name)
    for name, size in (("two_state", (2, 1, 50)), ("aircraft", (5, 2, 40)))
    for kind in UNCONSTRAINED
]


@cache
def _drawn(kind: str, n: int, m: int, T: int, gamma: int | None) -> Json:
    sizes = [str(k) for k in (n, m, T, -1 if gamma is None else gamma)]
    FOLDER.mkdir(parents=True, exist_ok=True)
    file = FOLDER / "drawn.json"
    subprocess.run([str(BUILD / "bench_plant"), kind, *sizes, str(file)], check=True)
    return dict(json.loads(file.read_text()))


def problem(case: Case) -> Json:
    if case.example:
        file = json.loads((ROOT / "examples" / f"{case.example}.json").read_text())
        soft = {"terminal": "soft", "rho": BUDGETS[case.example]} if case.kind == "soft" else {}
        return {**file, **soft}
    if case.kind in rendezvous.KINDS:
        return rendezvous.problem(case.kind, case.T)
    # Without path constraints one target serves every horizon.
    T = 20 if case.kind in UNCONSTRAINED else case.T
    return {**_drawn(case.kind, case.n, case.m, T, case.gamma), "T": case.T}


def problem_file(case: Case) -> Path:
    """Kept after the run, for profiling."""
    parts = (case.example or f"n{case.n}-m{case.m}-T{case.T}", case.kind, case.gamma)
    path = FOLDER / "problems" / ("-".join(str(p) for p in parts if p is not None) + ".json")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(problem(case), default=lambda array: array.tolist()))
    return path
