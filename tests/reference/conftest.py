"""The peers' formulations live in bench/, which the benchmark shares."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import bench  # noqa: F401  (limits the threads before NumPy loads)
