"""The board's end of an emulated link: a pty, or a socket on this machine."""

import abc
import contextlib
import fcntl
import ipaddress
import os
import select
import socket
import struct
import termios
import time
import tty

from firmware_bridge._emulator.firmware import Firmware
from firmware_bridge._errors import OptionError, SourceError
from firmware_bridge._links.sockets import host_and_port

_BAUDS = {
    getattr(termios, name): int(name[1:])
    for name in dir(termios)
    if name[0] == "B" and name[1:].isdigit()
}
# pyserial flushes as the last step of opening. A host that never does gets data after this long.
_FLUSH_WAIT = 1.0


class Endpoint(abc.ABC):
    address: str
    ready = False
    """A host is there, and will not throw away what is sent."""

    @abc.abstractmethod
    def plug(self) -> None: ...

    @abc.abstractmethod
    def unplug(self) -> None: ...

    @abc.abstractmethod
    def attend(self, firmware: Firmware, timeout: float, *, until_writable: bool) -> None:
        """Wait for the host to do something, and tell `firmware`."""

    @abc.abstractmethod
    def send(self, data: bytes) -> int:
        """Send what the link takes of `data` without waiting, and return how much that was."""

    def drained(self) -> bool:
        """Say whether unplugging now would lose nothing that was sent."""
        return True


def _wait(fd: int, timeout: float, until_writable: bool) -> int:
    watcher = select.poll()
    watcher.register(fd, select.POLLIN | (select.POLLOUT if until_writable else 0))
    return sum(events for _, events in watcher.poll(timeout * 1000))


class PtyEndpoint(Endpoint):
    """Serves a pty, and keeps the symbolic link `link` pointed at it, as udev does for a board."""

    def __init__(self, link: str | None) -> None:
        self._link = link
        self._master = -1
        self._opened_at: float | None = None

    def plug(self) -> None:
        self._master, slave = os.openpty()
        self._name = os.ttyname(slave)
        tty.setraw(slave, termios.TCSANOW)
        os.close(slave)
        os.set_blocking(self._master, False)
        # Packet mode reports the host's flushes.
        fcntl.ioctl(self._master, termios.TIOCPKT, struct.pack("i", 1))
        self.address = self._link or self._name
        if self._link:
            try:
                os.symlink(self._name, self._link)
            except OSError as error:
                self.unplug()
                raise SourceError(f"cannot create {self._link}: {error.strerror}") from error

    def unplug(self) -> None:
        if self._master < 0:
            return
        with contextlib.suppress(OSError):
            if self._link and os.readlink(self._link) == self._name:
                os.unlink(self._link)
        os.close(self._master)
        self._master = -1
        self._opened_at = None
        self.ready = False

    def attend(self, firmware: Firmware, timeout: float, *, until_writable: bool) -> None:
        events = _wait(self._master, timeout, until_writable)
        _, _, control, _, _, speed, _ = termios.tcgetattr(self._master)
        firmware.line_changed(_BAUDS.get(speed), bool(control & termios.PARODD))
        packet = b""
        if events & select.POLLIN:
            with contextlib.suppress(OSError):
                packet = os.read(self._master, 4096)
        if packet[:1] == b"\0":
            firmware.hear(packet[1:])
        if events & select.POLLHUP:
            if self._opened_at is not None:
                firmware.hung_up()
            self._opened_at = None
            self.ready = False
            if not packet:
                time.sleep(timeout)  # poll() does not wait on a pty that nobody has open.
            return
        self._opened_at = self._opened_at or time.monotonic()
        flushed = bool(packet and packet[0] & termios.TIOCPKT_FLUSHREAD)
        if flushed or time.monotonic() - self._opened_at > _FLUSH_WAIT:
            self.ready = True

    def send(self, data: bytes) -> int:
        try:
            return os.write(self._master, data)
        except OSError:
            return 0

    def drained(self) -> bool:
        if not self.ready:
            return True
        try:
            slave = os.open(self._name, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError:
            return True
        try:
            return not _wait(slave, 0, until_writable=False) & select.POLLIN
        finally:
            os.close(slave)


class SocketEndpoint(Endpoint):
    """Serves one host at a time."""

    def __init__(self, url: str) -> None:
        self.address = url
        self._listener: socket.socket | None = None
        self._host: socket.socket | None = None
        self._path = url.removeprefix("unix://") if url.startswith("unix://") else None
        if not self._path and not (url.startswith("tcp://") and _loopback(host_and_port(url)[0])):
            raise OptionError(
                f"cannot serve on {url}: an emulator's bits are not secret, so it listens only on "
                "tcp://127.0.0.1:PORT, tcp://[::1]:PORT, unix://PATH or a pty"
            )

    def plug(self) -> None:
        try:
            if self._path:
                self._listener = socket.create_server(self._path, family=socket.AF_UNIX)
                return
            host, port = host_and_port(self.address)
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._listener = socket.create_server((host, port), family=family)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else error
            raise SourceError(f"cannot listen on {self.address}: {cause}") from error
        host, port = self._listener.getsockname()[:2]
        self.address = f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}"

    def unplug(self) -> None:
        if self._listener is not None:
            self._listener.close()
            self._listener = None
            if self._path:
                with contextlib.suppress(OSError):
                    os.unlink(self._path)
        self._hang_up()

    def _hang_up(self) -> None:
        if self._host is not None:
            self._host.close()
        self._host = None
        self.ready = False

    def attend(self, firmware: Firmware, timeout: float, *, until_writable: bool) -> None:
        assert self._listener is not None
        if self._host is None:
            if _wait(self._listener.fileno(), timeout, until_writable=False):
                self._host, _ = self._listener.accept()
                self._host.setblocking(False)
                self.ready = True
        elif _wait(self._host.fileno(), timeout, until_writable) & ~select.POLLOUT:
            heard = b""
            with contextlib.suppress(OSError):
                heard = self._host.recv(4096)
            firmware.hear(heard)
            if not heard:
                firmware.hung_up()
                self._hang_up()

    def send(self, data: bytes) -> int:
        try:
            return self._host.send(data) if self._host else 0
        except OSError:
            return 0


def _loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
