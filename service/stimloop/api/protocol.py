"""Uvicorn's HTTP with a limit on the request line and headers, which it would read for ever."""

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

MAX_HEAD_BYTES = 100_000


class Protocol(HttpToolsProtocol):
    _head_bytes: int | None = 0
    """Of the request that is arriving; None during its body."""

    def data_received(self, data: bytes) -> None:
        if self._head_bytes is None:
            return super().data_received(data)
        room = MAX_HEAD_BYTES - self._head_bytes
        self._head_bytes += min(room, len(data))
        super().data_received(data[:room])
        if self.transport.is_closing():
            return None
        if self._head_bytes == MAX_HEAD_BYTES:
            self.send_400_response(f"The URL and headers are over {MAX_HEAD_BYTES:,} bytes.")
        elif len(data) > room:
            self.data_received(data[room:])
        return None

    def on_headers_complete(self) -> None:
        self._head_bytes = None
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._head_bytes = 0
        super().on_message_complete()
