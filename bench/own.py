"""The sections that set covsteer against itself, or against the machine."""

import timeit
from dataclasses import replace
from functools import partial

import numpy as np

from bench import package
from bench.cases import EXAMPLES, UNCONSTRAINED, Case, problem, seeded
from bench.pages import duration, number, table
from bench.results import Section, our_time, target
from bench.timer import Timer, bench_time

PATIENCE = 12  # times the usual limit, for the largest problems
DGEMM_SIZE = 1000

LONG = [seeded(k, 6, T, g) for k in UNCONSTRAINED for g in (None, 5) for T in (1000, 10_000)]
LONG_PATHS = [seeded(kind, 4, 1000) for kind in ("chance", "thrust", "tube")]
WARM = [
    *EXAMPLES,
    *(seeded(k, n, 100, g) for n in (6, 12) for k in UNCONSTRAINED for g in (None, 5)),
    seeded("chance", 4, 40),
]


def _megabytes(count: float) -> str:
    return f"{number(count / 1e6)} MB"


def _tenfold(
    timer: Timer, cases: list[Case]
) -> tuple[dict[str, float], dict[str, float], list[list[str]]]:
    """What each case costs in time and in memory, against a tenth of its horizon."""
    times, sizes, rows = {}, {}, []
    for case in cases:
        short, long = (
            timer.ours(c, patience=PATIENCE) for c in (replace(case, T=case.T // 10), case)
        )
        time = times[str(case)] = long.seconds / short.seconds
        size = sizes[str(case)] = long.bytes / short.bytes
        memory = [_megabytes(long.bytes), number(size), _megabytes(long.peak_bytes)]
        rows.append([str(case), our_time(long), number(time), *memory])
    return times, sizes, rows


TENFOLD = [
    "Problem",
    "Time",
    "Against T / 10",
    "Solver's memory",
    "Against T / 10",
    "Process's peak",
]


def horizon(timer: Timer) -> Section:
    time, size, rows = _tenfold(timer, LONG)
    path_time, path_size, path_rows = _tenfold(timer, LONG_PATHS)
    claims = [
        target("Ten times the horizon: time", 12, time, at_most=True),
        target("Ten times the horizon: memory", 12, size, at_most=True),
        target("Ten times the horizon, with path constraints: time", 20, path_time, at_most=True),
        target("Ten times the horizon, with path constraints: memory", 12, path_size, at_most=True),
    ]
    return Section(claims, {"horizon": table(TENFOLD, rows + path_rows)})


def large(timer: Timer) -> Section:
    cases = [seeded("hard", 6, 100_000), seeded("hard", 6, 100_000, 5), seeded("hard", 200, 100)]
    time, _, rows = _tenfold(timer, cases)
    peaks = {str(case): timer.ours(case).peak_bytes / 1e9 for case in cases}
    claims = [
        target("Largest problems: peak memory in GB", 1, peaks, at_most=True),
        target("Largest problems: time against a tenth of the horizon", 12, time, at_most=True),
    ]
    return Section(claims, {"large": table(TENFOLD, rows)})


def warm(timer: Timer) -> Section:
    ratios, rows = {}, []
    for case in WARM:
        cold, again = timer.ours(case), timer.ours(case, "warm")
        ratio = ratios[str(case)] = cold.seconds / again.seconds
        iterations = f"{cold.iterations:g} and {again.iterations:g}"
        rows.append([str(case), our_time(cold), our_time(again), iterations, number(ratio)])
    header = ["Problem", "Cold", "Warm", "Iterations", "Ratio"]
    return Section([target("Warm against cold", 3, ratios)], {"warm": table(header, rows)})


def kernels(timer: Timer) -> Section:
    ratios, rows = {}, []
    for case in (seeded("hard", n, T, 5) for n in (2, 4, 6, 8) for T in (100, 1000)):
        portable, vector = timer.ours(case, "portable"), timer.ours(case)
        ratio = ratios[str(case)] = portable.seconds / vector.seconds
        rows.append([str(case), our_time(portable), our_time(vector), number(ratio)])
    claim = target("Vector path against portable path", 2.5, ratios)
    return Section([claim], {"kernels": table(["Problem", "Portable", "Vector", "Ratio"], rows)})


def flops(timer: Timer) -> Section:
    dgemm = bench_time("dgemm", DGEMM_SIZE, 5 * timer.duration, timer.limit * PATIENCE)
    rates = {f"dgemm, {DGEMM_SIZE} square": dgemm}
    cases = [seeded("hard", 48, 100), seeded("hard", 48, 100, 5), seeded("soft", 48, 100)]
    cases += [seeded("hard", n, 100) for n in (96, 200)]
    rates |= {str(case): timer.ours(case, patience=PATIENCE) for case in cases}
    shares, rows = {}, []
    for name, found in rates.items():
        rate = found.flops / found.solve_seconds
        shares[name] = rate / (dgemm.flops / dgemm.seconds)
        figures = [number(found.flops / 1e9), duration(found.solve_seconds), number(rate / 1e9)]
        rows.append([name, *figures, number(shares[name])])
    header = ["Problem", "Gflop", "Time", "Gflop/s", "Share of dgemm"]
    claim = target("Flop rate as a share of dgemm's, n ≥ 48", 0.4, shares)
    return Section([claim], {"flops": table(header, rows)})


def binding(timer: Timer) -> Section:
    covsteer = package()
    shares, rows = {}, []
    for case in [*EXAMPLES, Case("hard", 6, 3, 80), Case("hard", 9, 4, 500)]:
        given = {k: v for k, v in problem(case).items() if k != "description"}
        arrays = {k: np.array(v, float) if isinstance(v, list) else v for k, v in given.items()}
        in_c = timer.ours(case).seconds
        repeats = int(min(1000, max(5, timer.duration / in_c))) if in_c > 0 else 1
        in_python = min(timeit.repeat(partial(covsteer.solve, **arrays), number=1, repeat=repeats))
        allowed = max(in_c / 2, 30e-6)
        shares[str(case)] = (in_python - in_c) / allowed
        rows.append([str(case), *map(duration, (in_c, in_python, in_python - in_c))])
    claim = "Python's added time, as a share of 30 µs or half the C time, whichever is more"
    header = ["Problem", "C", "Python", "Added"]
    return Section([target(claim, 1, shares, at_most=True)], {"binding": table(header, rows)})
