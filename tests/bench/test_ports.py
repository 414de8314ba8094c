import errno
import os
import socket
import sys

import pytest

from stim_sim.bench.ports import reserved_port


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux, to share a bound port")
def test_a_reserved_port_stays_taken_between_one_server_and_the_next():
    with reserved_port() as port, socket.socket() as other:
        address = ("127.0.0.1", port)
        for _ in range(2):
            with pytest.raises(ConnectionRefusedError):
                socket.create_connection(address)
            with pytest.raises(OSError, match=os.strerror(errno.EADDRINUSE)):
                other.bind(address)
            with socket.create_server(address):
                socket.create_connection(address).close()
