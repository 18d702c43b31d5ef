"""Loads the OpenBLAS that a wheel carries, before the extension would.

It gets one thread unless the user asks for more: its threads slow the solver down below about a
hundred states, and compete with the user's.
"""

import ctypes
import os
from pathlib import Path

_THREADS = "OPENBLAS_NUM_THREADS"


def _load(library: Path) -> None:
    chosen = _THREADS in os.environ
    os.environ.setdefault(_THREADS, "1")
    try:
        ctypes.CDLL(str(library))
    finally:
        if not chosen:
            del os.environ[_THREADS]


# A build from the checkout links the system's OpenBLAS instead.
for _library in Path(__file__).parent.glob("lib/libscipy_openblas*"):
    _load(_library)
