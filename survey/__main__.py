"""Solves problems drawn from physical models, and counts the outcomes.

Exits with 1 if any answer is wrong. docs/reliability.md gives the method.
"""

import argparse
import json
import sys
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from bench import BUILD, pages
from survey.families import FAMILIES
from survey.features import FEATURES
from survey.judge import OUTCOMES, rule
from survey.problems import TARGETS, posed, problem


class Trial(NamedTuple):
    family: str
    seed: int
    terminal: str
    features: list[str]
    outcome: str
    reason: str
    seconds: float


def _results(plain: bool) -> Path:
    """Named as its part of the docs page."""
    return BUILD / "benchmark" / f"{'plain-' * plain}survey.json"


def _trial(family: str, seed: int, plain: bool) -> Trial:
    (keys, features), begun = posed(family, seed, plain), time.monotonic()
    return Trial(family, seed, keys["terminal"], features, *rule(keys), time.monotonic() - begun)


def _trials(families: list[str], seeds: range, jobs: int, plain: bool) -> Iterator[Trial]:
    arguments = families * len(seeds), [seed for seed in seeds for _ in families]
    trial = partial(_trial, plain=plain)
    if jobs == 1:
        yield from map(trial, *arguments)
        return
    with ProcessPoolExecutor(jobs) as pool:
        yield from pool.map(trial, *arguments)


def _table(title: str, groups: dict[str, list[Trial]]) -> str:
    rows = []
    for name, group in groups.items():
        counts = Counter(trial.outcome for trial in group)
        rows.append([name, f"{len(group):,}", *(f"{counts[outcome]:,}" for outcome in OUTCOMES)])
    return pages.table([title, "Problems", *map(str.capitalize, OUTCOMES)], rows)


def measure(families: list[str], seeds: range, jobs: int, plain: bool) -> list[Trial]:
    found = []
    for t in _trials(families, seeds, jobs, plain):
        found.append(t)
        if t.reason or t.outcome == "inaccurate":
            print(f"{t.family} {t.seed}, {t.terminal}: {t.outcome}: {t.reason}", flush=True)
    by_family = {name: [t for t in found if t.family == name] for name in families}
    ends = [*TARGETS] if plain else [*TARGETS, "free"]
    by_end = {name: [t for t in found if t.terminal == name] for name in ends}
    by_feature = {name: [t for t in found if name in t.features] for name in FEATURES}
    tables = [_table("`terminal`", by_end | {"**all**": found})]
    tables += [] if plain else [_table("Feature", by_feature)]
    print("", _table("Family", by_family), *tables, sep="\n\n", end="\n\n")
    arguments = f"{'--plain ' * plain}--seeds {seeds.start}:{seeds.stop}"
    results = {
        "whole": families == list(FAMILIES),
        "table": "\n\n".join([*tables, f'From `make survey ARGS="{arguments}"`.']),
        "trials": [trial._asdict() for trial in found],
    }
    path = _results(plain)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(results, indent=1))
    print(f"Results are in {path}.")
    return found


def publish(plain: bool) -> None:
    if not (path := _results(plain)).exists():
        raise SystemExit(f"{path} is missing: run the survey first")
    results = json.loads(path.read_text())
    if not results["whole"]:
        raise SystemExit("the last run left out families: only a whole run is published")
    pages.rewrite(pages.DOCS / "reliability.md", {path.stem: results["table"]})


def dump(family: str, seed: int, plain: bool, path: str) -> None:
    text = json.dumps(problem(family, seed, plain)) + "\n"
    if path == "-":
        sys.stdout.write(text)
    else:
        Path(path).write_text(text)


def seed_range(text: str) -> range:
    first, colon, end = text.partition(":")
    seeds = range(int(first), int(end) if colon else int(first) + 1)
    if not seeds:
        raise ValueError(text)
    return seeds


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m survey", description=__doc__)
    add = parser.add_argument
    add("--seeds", type=seed_range, default="0:500", help="N or FIRST:END (default %(default)s)")
    add("--family", nargs="+", choices=FAMILIES, metavar="NAME", help=", ".join(FAMILIES))
    add("--plain", action="store_true", help="only a target, Q, R and fixed limits")
    add("--jobs", type=int, default=1, help="processes (default %(default)s)")
    add("--dump", metavar="FILE", help="write the problem of one family and seed; - prints it")
    add("--publish", action="store_true", help="write the last run into docs/reliability.md")
    options = parser.parse_args()
    families = list(dict.fromkeys(options.family or FAMILIES))
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    if options.dump and len(families) * len(options.seeds) != 1:
        parser.error("--dump needs one family and one seed")
    if options.publish:
        publish(options.plain)
    elif options.dump:
        dump(families[0], options.seeds[0], options.plain, options.dump)
    else:
        found = measure(families, options.seeds, options.jobs, options.plain)
        return int(any(trial.outcome == "wrong" for trial in found))
    return 0


if __name__ == "__main__":
    sys.exit(main())
