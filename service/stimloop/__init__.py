"""Closed-loop optimization of neurostimulation.

The supported interfaces are the HTTP API, the command line and `stimloop_client`. The modules of
this package are internal.
"""

__version__ = "0.1.0"
