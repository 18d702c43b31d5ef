"""Times this build beside an earlier commit's, and fails if any row is over 10% slower."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field, replace
from math import inf, nan
from pathlib import Path
from statistics import median

from bench import BUILD, ROOT, own, pages, races
from bench.cases import EXAMPLES, Case, problem_file
from bench.timer import Ours, bench_time, no_larger

ALLOWED_RATIO = 1.1
# A shared core changes its speed for seconds at a time. So the builds are compared within each
# short round, on one core. The median counts, and a row gets more rounds if any finds it slow.
ROUNDS, ROUNDS_IF_IN_DOUBT = 3, 15
# This build's share of the time limit, so that a row just inside it is not lost to noise.
GRACE = 2


def _cold(cases: list[Case]) -> list[tuple[Case, str]]:
    return [(case, "cold") for case in cases]


LONG = own.LONG + own.LONG_PATHS
SECTIONS = {
    "examples": _cold(EXAMPLES),
    "sdp": _cold(races.SDP_PLANTS),
    "constrained": _cold([*races.STACKED, races.TUBE]),
    "warm": [(case, mode) for case in own.WARM for mode in ("cold", "warm")],
    "horizon": _cold([replace(case, T=case.T // 10) for case in LONG] + LONG),
    "grid": _cold(races.GRID),
}


def _fastest(runs: list[Ours]) -> Ours:
    return min(runs, key=lambda run: run.seconds if run.status == "optimal" else inf)


@dataclass
class Row:
    case: Case
    mode: str
    ours: list[Ours] = field(default_factory=list)
    theirs: list[Ours] = field(default_factory=list)

    def __str__(self) -> str:
        return f"{self.case}{', warm' * (self.mode == 'warm')}"

    @property
    def ratios(self) -> list[float]:
        """Of the rounds in which the base has a time; infinite if only the base has one."""
        return [
            ours.seconds / theirs.seconds if ours.status == "optimal" else inf
            for ours, theirs in zip(self.ours, self.theirs, strict=True)
            if theirs.status == "optimal"
        ]

    @property
    def ratio(self) -> float:
        return median(self.ratios or [nan])

    @property
    def slow(self) -> bool:
        return self.ratio > ALLOWED_RATIO

    @property
    def wants_a_round(self) -> bool:
        in_doubt = any(ALLOWED_RATIO < ratio < inf for ratio in self.ratios)
        rounds = ROUNDS_IF_IN_DOUBT if in_doubt else ROUNDS
        return self.ratio > 0 and len(self.ours) < rounds

    def cells(self) -> list[str]:
        both = [_fastest(runs or [Ours("not reached")]) for runs in (self.ours, self.theirs)]
        return [
            str(self),
            *(pages.duration(run.seconds) for run in both),
            ", ".join(dict.fromkeys(run.status for run in both)),
            ", ".join(f"{run.iterations:g}".replace("nan", "-") for run in both),
            pages.number(self.ratio) + " **slower**" * self.slow,
        ]


def build_base(revision: str, jobs: int) -> Path:
    """The folder of that commit's bench_time, which is kept for the next run."""
    ask = ["git", "rev-parse", "--quiet", "--verify", f"{revision}^{{commit}}"]
    commit = subprocess.run(ask, cwd=ROOT, stdout=subprocess.PIPE, text=True).stdout.strip()
    if not commit:
        raise SystemExit(f"{revision} is not a commit of this repository")
    source = BUILD / "against" / commit
    if not source.exists():
        source.parent.mkdir(parents=True, exist_ok=True)
        unpacked = Path(tempfile.mkdtemp(dir=source.parent))
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", unpacked], input=archive, check=True)
        unpacked.rename(source)
    for arguments in (
        ["-S", ".", "-B", "build", "-G", "Ninja", "--log-level=WARNING", "-DCOVSTEER_TESTS=ON"],
        ["--build", "build", "-j", str(jobs), "--target", "bench_time"],
    ):
        subprocess.run(["cmake", *arguments], cwd=source, stdout=sys.stderr, check=True)
    return source / "build"


def _time_once(row: Row, base: Path, options: argparse.Namespace) -> None:
    """The builds take turns to go first."""
    file = problem_file(row.case)
    sides = [(row.theirs, base, options.limit), (row.ours, BUILD, GRACE * options.limit)]
    for runs, build, limit in sides[:: -1 if len(row.ours) % 2 else 1]:
        limit += options.repeat_for
        runs.append(bench_time(row.mode, file, options.repeat_for, limit, build))


def measure(rows: list[Row], base: Path, options: argparse.Namespace) -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    deadline = time.monotonic() + 60 * options.minutes
    too_long: list[Case] = []
    waiting = rows
    while waiting:
        print(f"Timing {len(waiting)} rows", file=sys.stderr, flush=True)
        for row in waiting:
            if time.monotonic() > deadline:
                return
            if not row.theirs and any(no_larger(case, row.case) for case in too_long):
                row.ours, row.theirs = [Ours("skipped")], [Ours("skipped")]
                continue
            _time_once(row, base, options)
            if row.theirs == [Ours("time-out")]:
                too_long.append(row.case)
        waiting = sorted((row for row in rows if row.wants_a_round), key=lambda row: not row.slow)


def report(rows: list[Row], base: str) -> bool:
    """Prints the table, and tells whether every row was reached and none is slow."""
    header = ["Problem", "This build", base, "Status", "Iterations", "Ratio"]
    compared, slow = sum(row.ratio > 0 for row in rows), sum(row.slow for row in rows)
    missed = sum(not row.theirs for row in rows)
    print(pages.table(header, [row.cells() for row in rows]), end="\n\n")
    print(f"{compared} of {len(rows)} rows compared, {slow} slower, {missed} not reached in time.")
    return compared > 0 and not slow and not missed


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.against", description=__doc__)
    add = parser.add_argument
    add("base", help="the commit to compare with")
    add("sections", nargs="*", metavar="SECTION", help=f"default: all of {', '.join(SECTIONS)}")
    add("--match", default="", metavar="TEXT", help="only the rows whose names contain this")
    add("--minutes", type=float, default=6, help="for all the timing (default %(default)s)")
    add("--limit", type=float, default=2, help="seconds for a row's round (default %(default)s)")
    add("--repeat-for", type=float, default=0.01, help="seconds of repeats (default %(default)s)")
    add("--jobs", type=int, default=1, help="for building the base (default %(default)s)")
    options = parser.parse_intermixed_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(sorted(unknown))}")
    chosen = dict.fromkeys(row for name in options.sections or SECTIONS for row in SECTIONS[name])
    rows = [row for case, mode in chosen if options.match in str(row := Row(case, mode))]
    if not rows:
        parser.error(f"no row's name contains '{options.match}'")
    measure(rows, build_base(options.base, options.jobs), options)
    return int(not report(rows, options.base))


if __name__ == "__main__":
    sys.exit(main())
