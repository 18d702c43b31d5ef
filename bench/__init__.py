"""The benchmark and the reliability campaign: see docs/benchmark.md and docs/reliability.md."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / os.environ.get("COVSTEER_BUILD", "build")

# Every contestant gets one thread. This must precede the first import of NumPy.
for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ[name] = "1"
