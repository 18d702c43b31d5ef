"""Markdown tables, and the generated parts of a docs page."""

import platform
import re
import subprocess
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from math import floor, isfinite, log10
from pathlib import Path

from bench import ROOT

DOCS = ROOT / "docs"


def number(value: float) -> str:
    """Three significant digits."""
    if not isfinite(value):
        return "-"
    decimals = 2 - floor(log10(abs(value))) if value else 0
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def duration(seconds: float) -> str:
    if not isfinite(seconds):
        return "-"
    unit, size = next(u for u in (("s", 1), ("ms", 1e-3), ("µs", 0)) if abs(seconds) >= u[1])
    return f"{number(seconds / (size or 1e-6))} {unit}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    lines.insert(1, "|---" * len(header) + "|")
    return "\n".join(lines)


def processor() -> str:
    cpu = Path("/proc/cpuinfo").read_text()
    model = re.search(r"model name\s*: (.*)", cpu)
    vectors = "AVX-512" if "avx512f" in cpu else "AVX2" if "avx2" in cpu else "no AVX2"
    return f"{model[1] if model else platform.machine()} ({vectors})"


def machine() -> str:
    """The hardware and the peers' versions, as a sentence."""
    banner = subprocess.run(["sdpa", "--version"], capture_output=True, text=True, check=False)
    sdpa = re.search(r"Version ([\d.]+)", banner.stdout)
    return (
        f"Measured on one core of {processor()}, with "
        f"CVXPY {version('cvxpy')}, Clarabel {version('clarabel')}, SCS {version('scs')} and "
        f"SDPA {sdpa[1] if sdpa else 'of unknown version'}."
    )


def rewrite(page: Path, parts: dict[str, str]) -> None:
    """Replaces what stands between each pair of lines <!-- NAME --> and <!-- end -->."""
    text = page.read_text()
    for name, part in parts.items():
        before, opening, rest = text.partition(f"<!-- {name} -->\n")
        _, closing, after = rest.partition("<!-- end -->")
        if not closing:
            raise SystemExit(f"{page} has no place for the part '{name}'")
        text = f"{before}{opening}\n{part}\n\n{closing}{after}"
    page.write_text(text)
