"""The sections that set covsteer against other solvers."""

from math import isnan, nan
from statistics import geometric_mean

from bench.cases import EXAMPLES, UNCONSTRAINED, Case, problem, seeded
from bench.pages import duration, number, table
from bench.peers.run import exact_formulations, peers_on
from bench.results import (
    Section,
    Target,
    our_time,
    peer_time,
    rival_seconds,
    target,
    winner,
)
from bench.timer import MISTAKEN, Entry, Timer

SOLVERS = ("Clarabel", "SCS", "SDPA")
HEADER = ["Problem", "covsteer", "Iterations", *SOLVERS, "Ratio"]
PATIENCE = 3  # times the usual limit, for the few cases that a target names

GRID_SIZES = (2, 4, 6, 12, 24, 48)
GRID_HORIZONS = (20, 100, 1000)

SDP_PLANTS = [Case(kind, *size) for size in ((6, 3, 80), (9, 4, 500)) for kind in UNCONSTRAINED]
STACKED = [seeded("chance", 4, T, gamma) for gamma in (None, 5) for T in (20, 60)]
STACKED += [seeded("thrust", 4, T) for T in (20, 40)]
TUBE = Case("tube", 9, 4, 500)
GRID = [
    seeded(kind, n, T, gamma)
    for kind in (*UNCONSTRAINED, "chance")
    for gamma in (None, 5)
    for n in GRID_SIZES
    for T in GRID_HORIZONS
]


def _race(timer: Timer, case: Case, patience: float = 1) -> list[Entry]:
    return timer.race(case, peers_on(*exact_formulations(problem(case))), patience)


def _row(timer: Timer, case: Case, entries: list[Entry], ratio: str) -> list[str]:
    ours = timer.ours(case)
    times = [peer_time(entries, solver) for solver in SOLVERS]
    return [str(case), our_time(ours), f"{ours.iterations:g}".replace("nan", "-"), *times, ratio]


def named_races(timer: Timer, cases: list[Case]) -> tuple[dict[str, float], list[list[str]]]:
    """Where every peer runs out of time, the ratio is a lower bound and is marked as one."""
    ratios, rows = {}, []
    for case in cases:
        entries = _race(timer, case, PATIENCE)
        seconds, bound = rival_seconds(entries)
        ratio = seconds / timer.ours(case).seconds
        rows.append(_row(timer, case, entries, "> " * bound + number(ratio)))
        if not all(entry.verdict in MISTAKEN for entry in entries):
            ratios[f"{case}{' (lower bound)' * bound}"] = ratio
    return ratios, rows


def paper(timer: Timer) -> Section:
    """The paper's programs as it runs them, so CVXPY's time counts."""
    ratios, rows = {}, []
    for case in EXAMPLES:
        ours = timer.ours(case)
        converged = ["paper, converged"] if case.kind == "soft" else []
        for formulation in ("paper", "history", *converged):
            entries = timer.race(case, peers_on(formulation), PATIENCE / 2)
            seconds, bound = rival_seconds(entries)
            excess = "-"
            if best := winner(entries):
                seconds += best.answer.modelling_seconds
                excess = f"{abs(best.answer.objective / ours.objective - 1):.0e}"
            ratio = seconds / ours.seconds
            if not all(entry.verdict in MISTAKEN for entry in entries):
                ratios[f"{case}, {formulation}{' (lower bound)' * bound}"] = ratio
            times = [peer_time(entries, solver) for solver in SOLVERS[:2]]
            marked = ["> " * bound + text for text in (duration(seconds), number(ratio))]
            rows.append([str(case), formulation, our_time(ours), *times, *marked, excess])
    header = ["Problem", "Program", "covsteer", *SOLVERS[:2], "With CVXPY", "Ratio", "Peer's error"]
    early = {k: r for k, r in ratios.items() if " soft" in k and "converged" not in k}
    matched = {k: r for k, r in ratios.items() if k not in early}
    claims = [
        target("Speed-up over the paper's programs, at matching accuracy", 5000, matched),
        target("The same, with the soft ones stopped early by the paper's rule", 5000, early),
    ]
    return Section(claims, {"paper": table(header, rows)})


def sdp(timer: Timer) -> Section:
    ratios, rows = named_races(timer, EXAMPLES + SDP_PLANTS)
    claim = target("Speed-up over the stage SDP", 50, ratios)
    return Section([claim], {"sdp": table(HEADER, rows)})


def constrained(timer: Timer) -> Section:
    ratios, rows = named_races(timer, STACKED)
    tube, tube_rows = named_races(timer, [TUBE])
    claims = [
        target("Speed-up over the exact stacked program, with path constraints", 100, ratios),
        target("Speed-up over the stage SDP, with a covariance bound at every stage", 10, tube),
    ]
    return Section(claims, {"constrained": table(HEADER, rows + tube_rows)})


def _grid_targets(ratios: dict[str, float]) -> list[Target]:
    known = ratios and not any(map(isnan, ratios.values()))
    mean = {f"{len(ratios)} points": geometric_mean(ratios.values()) if known else nan}
    return [
        target("Grid without path constraints: speed-up at every point", 100, ratios),
        target("Grid without path constraints: geometric mean", 300, mean),
    ]


def _overview(timer: Timer, ratios: dict[Case, float]) -> str:
    """The grid with a column for each size."""
    rows: dict[tuple[str, int], list[str]] = {}
    for case in GRID:
        kind = case.kind if case.gamma is None else f"{case.kind}, gamma {case.gamma}"
        ratio = f" ({number(ratios[case])})" if case in ratios else ""
        rows.setdefault((kind, case.T), []).append(our_time(timer.ours(case)) + ratio)
    header = ["Kind", "T", *(f"n = {n}" for n in GRID_SIZES)]
    return table(header, [[*name, *cells] for name, cells in rows.items()])


def grid(timer: Timer) -> Section:
    """A point at which no peer is right stays outside the ratios."""
    races = {case: _race(timer, case) for case in GRID}
    best = {case: won for case, entries in races.items() if (won := winner(entries))}
    ratios = {case: won.answer.seconds / timer.ours(case).seconds for case, won in best.items()}
    rows = {case: _row(timer, case, races[case], number(ratios.get(case, nan))) for case in races}
    weakest = sorted(ratios, key=lambda case: -1 if isnan(ratios[case]) else ratios[case])[:5]
    weakest += [
        c for c in races if timer.ours(c).status not in ("optimal", "skipped") and c not in weakest
    ]
    curves = {}
    for n in (2, 6, 12):
        line = [seeded("hard", n, T) for T in GRID_HORIZONS]
        peers = [(case.T, best[case].answer.seconds) for case in line if case in best]
        ours = [(case.T, timer.ours(case).seconds) for case in line]
        curves[f"n = {n}"] = {"covsteer": ours, "fastest peer": peers}
    return Section(
        _grid_targets({str(case): r for case, r in ratios.items() if case.kind in UNCONSTRAINED}),
        {
            "grid": table(HEADER, rows.values()),
            "overview": _overview(timer, ratios),
            "weakest": table(HEADER, [rows[c] for c in weakest]),
        },
        curves,
    )
