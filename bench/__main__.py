"""Measures every speed and memory target. docs/benchmark.md gives the method."""

import argparse
import json
import time
from dataclasses import asdict

from bench import general, loop, nonconvex, own, pages, plot, races
from bench.cases import FOLDER
from bench.peers.problem import Json
from bench.timer import Timer

SECTIONS = {
    section.__name__: section
    for section in (
        races.paper,
        races.sdp,
        races.constrained,
        general.general,
        loop.loop,
        nonconvex.nonconvex,
        races.grid,
        own.horizon,
        own.large,
        own.warm,
        own.kernels,
        own.flops,
        own.binding,
    )
}
# These sections' parts name their own machine, so they may come from a run of their own.
APART = ("general", "loop", "nonconvex")
# The docs page has these tables, and of these sections only the worst case of each measure.
PUBLISHED = ("machine", "sdp", "constrained", *APART, "overview", "paper", "worst", "binding")
SUMMARISED = ("horizon", "large", "warm", "kernels", "flops")
WHOLE_RUN, PARTIAL_RUN = FOLDER / "results.json", FOLDER / "partial.json"


def measure(names: list[str], timer: Timer) -> Json:
    begun = time.monotonic()
    sections = [SECTIONS[name](timer) for name in names]
    targets = [target for section in sections for target in section.targets]
    tables = {name: table for section in sections for name, table in section.tables.items()}
    header = ["Target", "Goal", "Measured", "Worst case", "Outcome"]
    tables["targets"] = pages.table(header, [target.row() for target in targets])
    brief = [s for name, s in zip(names, sections, strict=True) if name in SUMMARISED]
    worst = [[t.claim, pages.number(t.measured), t.case] for s in brief for t in s.targets]
    tables["worst"] = pages.table(["Measure", "At worst", "For"], worst)
    minutes = (time.monotonic() - begun) / 60
    tables["machine"] = (
        f"{pages.machine()} The run took {minutes:.0f} minutes with `--limit {timer.limit:g}`."
    )
    return {
        "targets": [{**asdict(target), "met": target.met} for target in targets],
        "tables": tables,
        "curves": {name: lines for section in sections for name, lines in section.curves.items()},
        "covsteer": {f"{case}: {mode}": asdict(r) for (case, mode), r in timer.our_runs.items()},
        "peers": {f"{case}: {peer}": asdict(a) for (case, peer), a in timer.peer_runs.items()},
    }


def publish() -> None:
    if not WHOLE_RUN.exists():
        raise SystemExit(f"{WHOLE_RUN} is missing: only a whole run is published")
    results = json.loads(WHOLE_RUN.read_text())
    (pages.DOCS / "figures").mkdir(exist_ok=True)
    plot.draw(results["curves"], pages.DOCS / "figures" / "scaling.svg")
    picture = "![Time against the horizon](figures/scaling.svg)"
    parts = {name: results["tables"][name] for name in PUBLISHED}
    pages.rewrite(pages.DOCS / "benchmark.md", {**parts, "plot": picture})


def publish_apart(names: list[str]) -> None:
    tables = json.loads(PARTIAL_RUN.read_text())["tables"] if PARTIAL_RUN.exists() else {}
    for name in names:
        if name not in tables:
            raise SystemExit(f"{PARTIAL_RUN} lacks the section {name}: run it first")
    pages.rewrite(pages.DOCS / "benchmark.md", {name: tables[name] for name in names})


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"default: all of {', '.join(SECTIONS)}")
    add("--limit", type=float, default=5, help="seconds for one solve (default %(default)s)")
    add("--repeat-for", type=float, default=0.2, help="seconds of repeats (default %(default)s)")
    add("--ours", action="store_true", help="time only covsteer, against the saved peer times")
    add("--publish", action="store_true", help="write the last run into docs/benchmark.md")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(sorted(unknown))}")
    if options.publish:
        if set(options.sections) - set(APART):
            parser.error(f"only the sections {', '.join(APART)} can be published alone")
        if options.sections:
            publish_apart(options.sections)
        else:
            publish()
        return
    timer = Timer(options.limit, options.repeat_for, reuse_peers=options.ours)
    results = measure(options.sections or list(SECTIONS), timer)
    path = PARTIAL_RUN if options.sections or options.ours else WHOLE_RUN
    path.write_text(json.dumps(results, indent=1))
    print(*results["tables"].values(), f"Results are in {path}.", sep="\n\n")


if __name__ == "__main__":
    main()
