"""The scaling plot."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

STYLES = {"covsteer": ("#0b5cad", "o"), "fastest peer": ("#c2571a", "s")}


def draw(curves: dict[str, dict[str, list[tuple[int, float]]]], path: Path) -> None:
    """`curves` holds, for each panel, each contestant's seconds against the horizon."""
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    panels = figure.subplots(1, len(curves), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (title, lines) in zip(panels, curves.items(), strict=True):
        for name, points in lines.items():
            color, marker = STYLES[name]
            horizons, seconds = [p[0] for p in points], [p[1] for p in points]
            axes.loglog(horizons, seconds, color=color, marker=marker, label=name)
        axes.set(title=title, xlabel="horizon T")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("seconds")
    panels[0].legend(frameon=False, loc="upper left")
    with matplotlib.rc_context({"svg.hashsalt": "covsteer"}):  # the same data give the same file
        figure.savefig(path, metadata={"Date": None})
