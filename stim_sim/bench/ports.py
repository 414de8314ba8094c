"""A loopback port for a program that must be told its port, or must come back on the same one."""

import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def reserved_port() -> Iterator[int]:
    """It refuses connections until a server listens there, and the system gives it to no other.

    Linux lets a server that sets SO_REUSEADDR share the address of a socket that is only bound.
    Other systems do not, so there the port is merely one that was free.
    """
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        port = holder.getsockname()[1]
        if sys.platform != "linux":
            holder.close()
        yield port
