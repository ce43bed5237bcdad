"""Local serial ports. pyserial opens and configures them.

Reads bypass it, because its `read` loses the bytes that it had gathered when a port is unplugged.
"""

import contextlib
import errno
import os
import termios
import time
from collections.abc import Iterator
from typing import Any

import serial

from firmware_bridge._errors import LinkClosed, OptionError, SourceError
from firmware_bridge._links.base import CHUNK, Port, cannot_open, gather
from firmware_bridge._links.gather import Gatherer
from firmware_bridge._links.open_errors import other_users
from firmware_bridge._links.usb import identity_of, usb_id_of
from firmware_bridge._options import Options

DEFAULT_BAUD = 115200
# A quarter of the tty's buffer; when that fills, the kernel stops taking a USB board's packets.
_TTY_BACKLOG = 1024
_DRAIN_TIME = 0.1
_HUNG_UP = "the port hung up: unplugged, or read by another program"


def line_settings(options: Options) -> dict[str, Any]:
    """Turn the options into pyserial's arguments."""
    data_bits, parity, stop_bits = tuple((options.framing or "8N1").upper())
    return {
        "baudrate": options.baud or DEFAULT_BAUD,
        "bytesize": int(data_bits),
        "parity": parity,
        "stopbits": int(stop_bits),
        "rtscts": options.flow_control == "rtscts",
        "xonxoff": options.flow_control == "xonxoff",
    }


class SerialLink(Port):
    endless = True
    overruns = True
    controls_line = True

    def __init__(self, path: str, options: Options) -> None:
        self.description = path
        self.usb_id = usb_id_of(path)
        self.board = identity_of(path) if self.usb_id else None
        self._path = path
        self._settings = line_settings(options)
        self._port = serial.Serial(timeout=0, exclusive=True)
        self._has_opened = False

    def open(self) -> None:
        if not os.path.exists(self._path):
            raise cannot_open(self._path, OSError(errno.ENOENT, "gone"))
        # After an unplug the name can pass to another device, which must not get our commands.
        if self._has_opened and usb_id_of(self._path) != self.usb_id:
            raise SourceError(f"{self._path} is now another device; waiting for the first")
        self._is_pty = os.path.realpath(self._path).startswith("/dev/pts/")
        settings = dict(self._settings)
        if self._is_pty:
            # A pty has no byte size or parity, and the C library reports setting them as an error.
            settings.update(bytesize=8, parity="N")
        self._port.apply_settings(settings)
        self._port.port = self._path
        try:
            self._port.open()
        except (OSError, termios.error, ValueError) as error:
            raise self._open_failure(error) from error
        self.gatherer = Gatherer(self._port.fileno(), _TTY_BACKLOG)
        if not self._has_opened and not self._is_pty and (users := other_users(self._path)):
            self.notices = (f"{self._path} is also open in {users}: what that reads is not tested",)
        self._has_opened = True

    def _open_failure(self, error: Exception) -> Exception:
        code = getattr(error, "errno", None)
        if code == errno.EWOULDBLOCK:
            return cannot_open(self._path, OSError(errno.EBUSY, "locked"))
        if code not in (None, errno.EINVAL):
            return cannot_open(self._path, OSError(code, "refused"))
        kind = SourceError if self._has_opened or isinstance(error, OSError) else OptionError
        return kind(f"{self._path} refuses its line settings ({error}); check --baud and --framing")

    def read(self, limit: int = CHUNK) -> bytes:
        return gather(self.gatherer, limit, _HUNG_UP)

    def write(self, command: bytes) -> None:
        with _hang_up_on_error():
            os.write(self._port.fileno(), command)

    def set_line(self, *, baud: int | None = None, parity: str | None = None) -> None:
        with _hang_up_on_error():
            if baud is not None:
                self._port.baudrate = baud
            if parity is not None:
                try:
                    self._port.parity = parity
                except termios.error:
                    if not self._is_pty:
                        raise

    def flush(self) -> None:
        with _hang_up_on_error():
            self._port.reset_input_buffer()

    def close(self) -> None:
        if not self._port.is_open:
            return
        with contextlib.suppress(OSError, termios.error):
            self._drain_output()
            # pyserial leaves VMIN at 0, which gives the next plain reader an instant end of file.
            attributes = termios.tcgetattr(self._port.fileno())
            attributes[6][termios.VMIN] = 1
            termios.tcsetattr(self._port.fileno(), termios.TCSANOW, attributes)
        with contextlib.suppress(OSError):
            self._port.close()

    def disown(self) -> None:
        with contextlib.suppress(OSError):
            self._port.close()

    def _drain_output(self) -> None:
        """Let a stop command out; close() would wait 30 s for a board that takes nothing."""
        deadline = time.monotonic() + _DRAIN_TIME
        while self._port.out_waiting:
            if time.monotonic() > deadline:
                self._port.reset_output_buffer()
                return
            time.sleep(0.005)


@contextlib.contextmanager
def _hang_up_on_error() -> Iterator[None]:
    try:
        yield
    except (OSError, termios.error) as error:
        raise LinkClosed(_HUNG_UP) from error
