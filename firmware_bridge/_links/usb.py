"""Which USB device is behind a serial port. Nothing here opens a port."""

import os
from dataclasses import dataclass
from pathlib import Path

from serial.tools import list_ports

STABLE_NAMES = Path("/dev/serial/by-id")


@dataclass(frozen=True)
class UsbPort:
    path: str
    usb_id: tuple[int, int]
    product: str
    serial_number: str = ""

    @property
    def stable_path(self) -> str:
        """Return a name that survives replugging, if udev made one, and otherwise `path`."""
        names = sorted(str(name) for name in STABLE_NAMES.glob("*"))
        return next((name for name in names if os.path.realpath(name) == self.path), self.path)


def usb_ports() -> list[UsbPort]:
    try:
        ports = sorted(list_ports.comports(), key=lambda port: port.device)
    except (OSError, TypeError, ValueError):
        # pyserial trips over sysfs entries that vanish while it reads them.
        return []
    return [
        UsbPort(
            os.path.realpath(port.device),
            (port.vid, port.pid),
            port.product or "",
            port.serial_number or "",
        )
        for port in ports
        if port.vid is not None and port.pid is not None
    ]


def usb_id_of(path: str) -> tuple[int, int] | None:
    device = os.path.realpath(path)
    return next((port.usb_id for port in usb_ports() if port.path == device), None)


def identity_of(path: str) -> str | None:
    """Return the USB ID and the serial number of the board behind a port."""
    device = os.path.realpath(path)
    for port in usb_ports():
        if port.path == device:
            vendor, product = port.usb_id
            return f"{vendor:04x}:{product:04x} {port.serial_number}".strip()
    return None
