"""Loads the OpenBLAS that a wheel's extension is linked to.

Importing scipy_openblas32 would load it too, but globally, where it would replace SciPy's own copy.
Ours gets one thread unless the user asks for more: its threads slow the solver down below about a
hundred states, and compete with the user's.
"""

import ctypes
import importlib.util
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
_spec = importlib.util.find_spec("scipy_openblas32")
if _spec and _spec.origin:
    for _library in Path(_spec.origin).parent.glob("lib/libscipy_openblas*"):
        _load(_library)
