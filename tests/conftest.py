"""Makes bench/ and survey/ importable."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import bench  # noqa: F401  (limits the threads before NumPy loads)
