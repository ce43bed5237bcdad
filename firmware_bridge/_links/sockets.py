"""TCP and Unix sockets."""

import socket
from urllib.parse import urlsplit

from firmware_bridge._errors import LinkFailed, OptionError, SourceError
from firmware_bridge._links.base import CHUNK, Port, gather
from firmware_bridge._links.gather import Gatherer

_CONNECT_TIMEOUT = 5.0
_SOCKET_BACKLOG = 4096
# A peer that loses power sends nothing; these notice it after about 25 s.
_KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}


def host_and_port(url: str) -> tuple[str, int]:
    try:
        parts = urlsplit(url)
        extras = parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc
        if parts.hostname and parts.port is not None and not extras:
            parts.hostname.encode("idna")
            return parts.hostname, parts.port
    except ValueError:
        pass
    scheme = url.partition(":")[0]
    raise OptionError(f"{url} is not of the form {scheme}://HOST:PORT, with a port up to 65535")


def keep_alive(connection: socket.socket) -> None:
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _KEEPALIVE.items():
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def cannot_connect(url: str, error: OSError) -> SourceError:
    cause = error.strerror or str(error)
    if isinstance(error, PermissionError):
        advice = "check the socket's owner and mode"
    else:
        advice = "check the address, and that the server is running"
    return SourceError(f"cannot connect to {url}: {cause[:1].lower()}{cause[1:]}; {advice}")


class SocketLink(Port):
    def __init__(self, description: str, address: str | tuple[str, int]) -> None:
        self.description = description
        self._address = address
        self._socket: socket.socket | None = None

    def open(self) -> None:
        try:
            if isinstance(self._address, str):
                self._socket = socket.socket(socket.AF_UNIX)
                self._socket.settimeout(_CONNECT_TIMEOUT)
                self._socket.connect(self._address)
            else:
                self._socket = socket.create_connection(self._address, _CONNECT_TIMEOUT)
                keep_alive(self._socket)
        except OSError as error:
            self.close()
            raise cannot_connect(self.description, error) from error
        self._socket.setblocking(False)
        self.gatherer = Gatherer(self._socket.fileno(), _SOCKET_BACKLOG)

    def read(self, limit: int = CHUNK) -> bytes:
        return gather(self.gatherer, limit, "the other end closed the connection")

    def write(self, command: bytes) -> None:
        assert self._socket is not None
        try:
            self._socket.sendall(command)
        except OSError as error:
            raise LinkFailed(f"cannot send a command: {error.strerror}") from error

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None
