"""Runs the seeded campaign, beside the peers. docs/reliability.md gives the method."""

import argparse
import json
import sys
import time
from collections import Counter, defaultdict
from dataclasses import asdict
from statistics import median

from bench import BUILD, pages
from bench.comparison import (
    CONSTRAINED_FAMILIES,
    Trial,
    contestants,
    peer_verdict,
    problem_of,
    stacked_verdict,
    trials,
)
from bench.peers.run import run

RESULTS = BUILD / "benchmark" / "campaign.json"
VERDICTS = (
    "optimal",
    "infeasible",
    "stationary",
    "inaccurate",
    "wrong-optimal",
    "wrong-infeasible",
    "failed",
)
RIGHT = VERDICTS[:2]
# Near the edge of feasibility, a violation of 1e-8 moves the objective by far more than that.
LEEWAY = 1e-4


def family_table(found: list[Trial]) -> str:
    families = defaultdict(list)
    for trial in found:
        families[trial.family].append(trial)
    rows = []
    for name, group in {**families, "**all**": found}.items():
        counts, iterations = Counter(t.verdict for t in group), [t.iterations for t in group]
        spread = f"{median(iterations):.0f}, {max(iterations)}"
        rows.append([name, f"{len(group):,}", *(f"{counts[v]:,}" for v in VERDICTS), spread])
    names = [name.replace("-", " ").capitalize() for name in VERDICTS]
    return pages.table(["Family", "Problems", *names, "Iterations: median, most"], rows)


def _outcome(verdict: str) -> str:
    """Ours and the peers' verdicts, in the same three words."""
    if verdict in (*RIGHT, "right"):
        return "right"
    return "wrong" if verdict.startswith("wrong") else "no answer"


def peer_table(found: list[Trial], limit: float) -> str:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for trial in found:
        file = problem_of(trial)
        for name, peer in contestants(file):
            answer = run(file, peer, limit)
            verdict = peer_verdict(trial, file, answer, LEEWAY)
            outcome = verdict if verdict == "unjudged" else _outcome(verdict)
            counts[name].update(["problems", outcome, f"our {_outcome(trial.verdict)}"])
            if verdict == "wrong":
                claims = f"{answer.status} {answer.objective:.9g}, covsteer {trial.objective:.9g}"
                print(f"{trial}: {name}: {claims}", file=sys.stderr, flush=True)
    outcomes = ("right", "wrong", "no answer")
    keys = ["problems", *outcomes, "unjudged", *(f"our {outcome}" for outcome in outcomes)]
    header = ["Peer", *(key.capitalize().replace("Our", "covsteer:") for key in keys)]
    return pages.table(header, [[name, *(c[key] for key in keys)] for name, c in counts.items()])


def stacked_table(found: list[Trial], limit: float) -> str:
    counts: dict[bool, Counter[str]] = {True: Counter(), False: Counter()}
    for trial in found:
        outcome = "unsolved"
        if trial.verdict in RIGHT:
            outcome = _outcome(stacked_verdict(trial, limit))
        counts[trial.feasible].update(["problems", outcome])
        if outcome != "right":
            print(f"{trial}: against the stacked program: {outcome}", file=sys.stderr, flush=True)
    keys = ("problems", "right", "wrong", "no answer", "unsolved")
    header = [
        "Built to be",
        "Problems",
        "Agree",
        "Differ",
        "No answer from CVXPY",
        "None from covsteer",
    ]
    names = {True: "feasible", False: "infeasible"}
    return pages.table(header, [[names[f], *(c[key] for key in keys)] for f, c in counts.items()])


def measure(options: argparse.Namespace) -> int:
    begun, found = time.monotonic(), trials(options.seeds)
    tables = {"families": family_table(found)}
    print(tables["families"], end="\n\n", flush=True)
    by_seed = sorted((trial for trial in found if trial.small), key=lambda trial: trial.seed)
    tables["peers"] = peer_table(by_seed[: options.compared], options.limit)
    print(tables["peers"], end="\n\n", flush=True)
    convex = [t for t in by_seed if t.family in CONSTRAINED_FAMILIES and t.terminal == "hard"]
    tables["stacked"] = stacked_table(convex[: options.constrained], 10 * options.limit)
    print(tables["stacked"], end="\n\n")
    given = " ".join(
        f"--{k} {getattr(options, k):g}" for k in ("seeds", "compared", "constrained", "limit")
    )
    minutes = (time.monotonic() - begun) / 60
    tables["machine"] = f"{pages.machine()} The run took {minutes:.0f} minutes with `{given}`."
    bad = [asdict(trial) for trial in found if trial.verdict not in RIGHT]
    RESULTS.parent.mkdir(exist_ok=True)
    RESULTS.write_text(json.dumps({"tables": tables, "not right": bad}, indent=1))
    print(f"Results are in {RESULTS}.")
    return int(any(trial.verdict not in (*RIGHT, "stationary", "inaccurate") for trial in found))


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.reliability", description=__doc__)
    add = parser.add_argument
    add("--seeds", type=int, default=500, help="for each family (default %(default)s)")
    add("--compared", type=int, default=400, help="problems for the peers (default %(default)s)")
    add(
        "--constrained", type=int, default=240, help="for the stacked program (default %(default)s)"
    )
    add("--limit", type=float, default=1, help="seconds for a peer (default %(default)s)")
    add("--publish", action="store_true", help="write the last run into docs/reliability.md")
    options = parser.parse_args()
    if not options.publish:
        return measure(options)
    if not RESULTS.exists():
        raise SystemExit(f"{RESULTS} is missing: run the campaign first")
    pages.rewrite(pages.DOCS / "reliability.md", json.loads(RESULTS.read_text())["tables"])
    return 0


if __name__ == "__main__":
    sys.exit(main())
