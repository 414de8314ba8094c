"""Closed-loop optimization of neurostimulation.

The supported interfaces are the HTTP API, the command line and `stimloop_client`. The modules of
this package are internal.
"""

import sys
from pathlib import Path

__version__ = "0.3.0"

# The wheel's own copies of the clients match this version. One installed apart may be older.
if (_CLIENTS := Path(__file__).with_name("_clients")).is_dir():
    sys.path.insert(0, str(_CLIENTS))
