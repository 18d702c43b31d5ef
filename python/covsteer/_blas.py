"""Loads the OpenBLAS that a wheel's extension is linked to.

Importing scipy_openblas32 would load it too, but globally, where it would replace SciPy's own copy.
"""

import ctypes
import importlib.util
from pathlib import Path


def _load() -> None:
    spec = importlib.util.find_spec("scipy_openblas32")
    if spec and spec.origin:  # A build from the checkout links the system's OpenBLAS instead.
        for library in Path(spec.origin).parent.glob("lib/libscipy_openblas*"):
            ctypes.CDLL(str(library))


_load()
