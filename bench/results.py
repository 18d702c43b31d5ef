"""What a section of the benchmark yields, and the cells of its tables."""

from dataclasses import dataclass, field
from math import isnan, nan

from bench.pages import duration, number
from bench.timer import OUT_OF_TIME, Entry, Ours


@dataclass(frozen=True)
class Target:
    claim: str
    goal: float
    at_most: bool
    measured: float  # at the worst case; NaN when a case gave no figure
    case: str

    @property
    def met(self) -> bool:
        return self.measured <= self.goal if self.at_most else self.measured >= self.goal

    def row(self) -> list[str]:
        goal = f"{'≤' if self.at_most else '≥'} {self.goal:,g}"
        outcome = "met" if self.met else "**missed**"
        return [self.claim, goal, number(self.measured), self.case, outcome]


def target(claim: str, goal: float, figures: dict[str, float], at_most: bool = False) -> Target:
    """Judged at the worst of the cases. A case without a figure is the worst of all."""
    sign = 1 if at_most else -1
    case, measured = max(
        figures.items(), key=lambda f: (isnan(f[1]), sign * f[1]), default=("no case", nan)
    )
    return Target(claim, goal, at_most, measured, case)


@dataclass
class Section:
    targets: list[Target]
    tables: dict[str, str]  # by their place in the docs page
    curves: dict[str, dict[str, list[tuple[int, float]]]] = field(default_factory=dict)


def our_time(ours: Ours) -> str:
    return duration(ours.seconds) if ours.status == "optimal" else ours.status


def winner(entries: list[Entry]) -> Entry | None:
    right = [entry for entry in entries if entry.verdict == "right"]
    return min(right, key=lambda entry: entry.answer.seconds, default=None)


def peer_time(entries: list[Entry], solver: str) -> str:
    """One solver's time on its best formulation, or why it has none."""
    own = [entry for entry in entries if entry.peer.solver == solver]
    if best := winner(own):
        return duration(best.answer.seconds)
    if not own:
        return "-"
    entry = min(own, key=lambda entry: (entry.verdict in OUT_OF_TIME, entry.verdict == "skipped"))
    if entry.answer.status == "time-out":
        return f"{entry.verdict} (> {duration(entry.answer.seconds)})"
    return entry.verdict


def rival_seconds(entries: list[Entry]) -> tuple[float, bool]:
    """The fastest right answer's time. Failing that, and marked True, the time limit that stopped
    the peers that gave no other answer: the time is more than that, provided that all ran."""
    if best := winner(entries):
        return best.answer.seconds, False
    if any(entry.verdict in ("too large", "not saved") for entry in entries):
        return nan, False
    limits = [entry.answer.seconds for entry in entries if entry.verdict == "time-out"]
    return min(limits, default=nan), bool(limits)
