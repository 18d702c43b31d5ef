"""The benchmark and the reliability campaign: see docs/benchmark.md and docs/reliability.md."""

import os
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / os.environ.get("COVSTEER_BUILD", "build")

# Every contestant gets one thread. This must precede the first import of NumPy.
for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ[name] = "1"


@cache
def package() -> ModuleType:
    """The Python package of the build that is measured."""
    sys.path.insert(0, str(BUILD / "python"))
    return import_module("covsteer")
