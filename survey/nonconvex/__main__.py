"""Solves problems that are not convex but are known to be feasible, and counts the outcomes.

Exits with 1 if any answer is wrong. docs/reliability.md gives the method.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from statistics import median
from typing import NamedTuple

import covsteer
from bench import BUILD, pages
from survey.__main__ import seed_range
from survey.nonconvex.audit import faults
from survey.nonconvex.plants import FAMILIES
from survey.nonconvex.problems import FEATURES, posed
from survey.plant import Json

OUTCOMES = ("optimal", "stationary", "unsettled", "inaccurate", "wrong")
RESULTS = BUILD / "benchmark" / "nonconvex-survey.md"


class Trial(NamedTuple):
    family: str
    seed: int
    features: set[str]
    outcome: str
    reason: str
    seconds: float


def rule(problem: Json) -> tuple[str, str, float]:
    try:
        solution = covsteer.solve(problem)
    except covsteer.InputError as error:
        return "inaccurate", str(error), 0
    outcome, reason = str(solution.status), solution.message
    if outcome == "infeasible":
        outcome = "wrong"
    elif outcome != "inaccurate":
        fault = solution.verify().message or next(faults(problem, solution), "")
        outcome = "wrong" if fault else "unsettled" if "not converged" in reason else outcome
        reason = fault
    return outcome, reason, solution.solve_seconds


def trial(family: str, seed: int) -> Trial:
    problem, features = posed(family, seed)
    return Trial(family, seed, features, *rule(problem))


def _table(title: str, groups: dict[str, list[Trial]]) -> str:
    rows = []
    for name, group in groups.items():
        counts, seconds = Counter(t.outcome for t in group), [t.seconds for t in group] or [0]
        times = map(pages.duration, (median(seconds), max(seconds)))
        rows.append([name, f"{len(group):,}", *(f"{counts[each]:,}" for each in OUTCOMES), *times])
    return pages.table(
        [title, "Problems", *map(str.capitalize, OUTCOMES), "Median", "Longest"], rows
    )


def measure(families: list[str], seeds: range, jobs: int) -> list[Trial]:
    found = []
    with ProcessPoolExecutor(jobs) as pool:
        for t in pool.map(trial, families * len(seeds), [s for s in seeds for _ in families]):
            found.append(t)
            if t.outcome not in OUTCOMES[:2]:
                print(t.family, t.seed, sorted(t.features), t.outcome, t.reason, flush=True)
    by_family = {name: [t for t in found if t.family == name] for name in families}
    by_feature = {name: [t for t in found if name in t.features] for name in FEATURES}
    tables = _table("Plant", by_family | {"**all**": found}), _table("Feature", by_feature)
    command = f'From `make survey-nonconvex ARGS="--seeds {seeds.start}:{seeds.stop}"`.'
    print("", *tables, sep="\n\n")
    if families == list(FAMILIES):
        RESULTS.parent.mkdir(parents=True, exist_ok=True)
        RESULTS.write_text("\n\n".join([*tables, command]))
    return found


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m survey.nonconvex", description=__doc__)
    add = parser.add_argument
    add("--seeds", type=seed_range, default="0:80", help="N or FIRST:END (default %(default)s)")
    add("--family", nargs="+", choices=FAMILIES, metavar="NAME", help=", ".join(FAMILIES))
    add("--jobs", type=int, default=1, help="processes (default %(default)s)")
    add("--publish", action="store_true", help="write the last whole run into docs/reliability.md")
    options = parser.parse_args()
    if options.publish:
        if not RESULTS.exists():
            parser.error(f"{RESULTS} is missing: run the survey first")
        pages.rewrite(pages.DOCS / "reliability.md", {RESULTS.stem: RESULTS.read_text()})
        return 0
    found = measure(options.family or list(FAMILIES), options.seeds, max(options.jobs, 1))
    return int(any(t.outcome == "wrong" for t in found))


if __name__ == "__main__":
    sys.exit(main())
