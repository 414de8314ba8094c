"""Importing torch in a server, where other rigs are waiting for the interpreter."""

import ctypes
import gc
import os
import sys
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from stimloop.errors import InvalidInput
from stimloop.surrogates.settings import OptimizerSettings

# An optimizer's first step would import the last of these.
_MODULES = ("torch", "gpytorch", "torch._dynamo")


def is_fitted(settings: OptimizerSettings) -> bool:
    """Whether every step runs on torch. `begp` needs it only to train."""
    return not settings.averaged and settings.method in ("gp_ucb", "bif", "laferriere")


@cache
def load_torch() -> None:
    """A plain import stops every thread for tenths of a second: to link, and to collect garbage."""
    if not (found := find_spec("torch")):
        raise InvalidInput(
            "this method needs torch, which this server lacks (there is none for Intel Macs). "
            "Use the method auto"
        )
    if sys.platform == "linux" and found.origin:
        library = Path(found.origin).with_name("lib") / "libtorch_cpu.so"
        # A foreign call releases the GIL. If it fails, the import links the library as usual.
        ctypes.CDLL(None).dlopen(os.fsencode(library), os.RTLD_LAZY)
    collecting = gc.isenabled()
    gc.disable()
    try:
        for module in _MODULES:
            import_module(module)
        gc.freeze()
    finally:
        if collecting:
            gc.enable()
