"""Remote serial ports. pyserial speaks the protocol."""

import contextlib
import threading
import time
import warnings
from collections.abc import Iterator

import serial.rfc2217

from firmware_bridge._errors import LinkClosed, LinkFailed, SourceError
from firmware_bridge._links.base import CHUNK, TICK, Port
from firmware_bridge._links.serial_port import line_settings
from firmware_bridge._links.sockets import cannot_connect, host_and_port, keep_alive
from firmware_bridge._options import Options


class _Inbox:
    """Takes the place of pyserial's receive queue.

    That queue grows without bound, takes a lock for each byte, and cannot be read once the
    connection has closed, so its last bytes would be lost.
    """

    def __init__(self) -> None:
        self.waiting = bytearray()
        self.closed = False
        self.negotiating = True

    def put(self, byte: bytes | None) -> None:
        if byte is None:
            self.closed = True
        elif not self.negotiating:
            self.waiting.extend(byte)
            while len(self.waiting) >= CHUNK and not self.negotiating:
                time.sleep(TICK)

    def take(self, limit: int) -> bytes:
        chunk = bytes(self.waiting[:limit])
        del self.waiting[: len(chunk)]
        return chunk

    def qsize(self) -> int:
        """Return 0: pyserial asks only in order to empty the queue, which `take` does."""
        return 0


class _Client(serial.rfc2217.Serial):
    _thread: threading.Thread | None

    def __init__(self) -> None:
        self.inbox = _Inbox()
        super().__init__()

    @property
    def _read_buffer(self) -> _Inbox:
        return self.inbox

    @_read_buffer.setter
    def _read_buffer(self, _: object) -> None:
        """Decline pyserial's own queue."""

    def _telnet_read_loop(self) -> None:
        try:
            keep_alive(self._socket)  # type: ignore[attr-defined]
            super()._telnet_read_loop()  # type: ignore[misc]
        except (OSError, AttributeError, IndexError, TypeError):
            pass  # pyserial's thread fails in these ways on a lost or garbled connection.
        finally:
            self.inbox.closed = True


class Rfc2217Link(Port):
    endless = True
    overruns = True
    controls_line = True
    # Each change of line settings is a round trip, with pauses that pyserial adds.
    line_change_time = 0.25

    def __init__(self, url: str, options: Options) -> None:
        host_and_port(url)
        self.description = url
        self._settings = line_settings(options)
        self._client: _Client | None = None

    def open(self) -> None:
        client = _Client()
        client.apply_settings(self._settings)
        # ser2net does not answer a request for DTR on a port that has no modem lines.
        client.port = f"rfc2217://{self.description.partition('://')[2]}?ign_set_control"
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", category=DeprecationWarning, module="serial")
                client.open()
        except (OSError, ValueError) as error:
            if isinstance(error.__context__, OSError) and not client.inbox.closed:
                raise cannot_connect(self.description, error.__context__) from error
            raise SourceError(
                f"{self.description} did not accept RFC 2217 or the line settings: check that "
                "the port is free, or use tcp:// for a raw port"
            ) from error
        client.inbox.negotiating = False
        self._client = client

    def read(self, limit: int = CHUNK) -> bytes:
        assert self._client is not None
        inbox = self._client.inbox
        deadline = time.monotonic() + TICK
        while len(inbox.waiting) < limit and not inbox.closed and time.monotonic() < deadline:
            time.sleep(TICK / 5)
        if inbox.closed and not inbox.waiting:
            raise LinkClosed("the other end closed the connection")
        return inbox.take(limit)

    def write(self, command: bytes) -> None:
        with self._connected() as client:
            client.write(command)

    def set_line(self, *, baud: int | None = None, parity: str | None = None) -> None:
        with self._negotiation() as client:
            if baud is not None:
                client.baudrate = baud
            if parity is not None:
                client.parity = parity

    def flush(self) -> None:
        with self._negotiation() as client:
            client.reset_input_buffer()
            client.inbox.waiting.clear()

    @contextlib.contextmanager
    def _connected(self) -> Iterator[_Client]:
        assert self._client is not None
        try:
            yield self._client
        except (OSError, ValueError) as error:
            raise LinkFailed("the server did not accept a command or a line setting") from error

    @contextlib.contextmanager
    def _negotiation(self) -> Iterator[_Client]:
        """Throw data away during a request, since the server's answer queues behind the data."""
        with self._connected() as client:
            client.inbox.negotiating = True
            yield client
            client.inbox.negotiating = False

    def close(self) -> None:
        client = self._client
        self._client = None
        if client is not None:
            client.inbox.negotiating = True
            connection = client._socket  # type: ignore[attr-defined]
            client.close()
            # pyserial skips this when the other end has reset the connection.
            connection.close()

    def disown(self) -> None:
        if (client := self._client) is not None:
            # pyserial's own close, which its finalizer calls too, shuts the connection down.
            client._socket.close()  # type: ignore[attr-defined]
            client._socket = None  # type: ignore[attr-defined]
            client._thread = None
            self._client = None
            client.inbox.waiting.clear()
