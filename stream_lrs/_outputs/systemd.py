"""This sends the readiness, status and watchdog messages that sd_notify(3) defines."""

import contextlib
import os
import shlex
import socket
import time

from stream_lrs._core import link
from stream_lrs._service.status import Status
from stream_lrs._service.wording import beside_the_claim, live_figure
from stream_lrs.events import Event, State, Summary

_STATUS_SECONDS = 1.0
_EXTENSION_MICROSECONDS = 90_000_000


class Notifier:
    """It does nothing unless systemd has set NOTIFY_SOCKET."""

    def __init__(self) -> None:
        # The variable is removed, so that an --on-alarm command cannot speak for the service.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self.watchdog_seconds = int(period) / 1e6 if period.isdecimal() and ours else 0.0
        self._ready = False
        self._status_due = 0.0
        self._ping_due = 0.0
        self._last_state: State | None = None

    @property
    def listening(self) -> bool:
        return bool(self._address)

    def ready(self) -> None:
        """Let the units start that are ordered after this one, and so may rely on the source."""
        self._ready = True
        self._send("READY=1")

    def __call__(self, event: Event) -> None:
        if isinstance(event, Summary):
            self._send("STOPPING=1")

    def tick(self, status: Status, idle_seconds: float) -> None:
        """Send the messages that are due. The worker has been silent for `idle_seconds`."""
        now = time.monotonic()
        # A quiet worker wakes five times a second; a shorter watchdog must not call that a hang.
        if self.watchdog_seconds and now >= self._ping_due:
            self._ping_due = now + self.watchdog_seconds / 4
            if idle_seconds < max(self.watchdog_seconds, 1.0):
                self._send("WATCHDOG=1")
        if now < self._status_due and status.state is self._last_state:
            return
        self._status_due = now + _STATUS_SECONDS
        self._last_state = status.state
        self._send(f"STATUS={_line(status)}")
        # However bad or silent the source, a monitor that is alive must not be killed for it.
        if not self._ready and idle_seconds < _EXTENSION_MICROSECONDS / 1e6:
            self._send(f"EXTEND_TIMEOUT_USEC={_EXTENSION_MICROSECONDS}")

    def _send(self, message: str) -> None:
        if self._address:
            with (
                contextlib.suppress(OSError),
                socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender,
            ):
                sender.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)


def own_unit() -> str | None:
    """Return the name that a shipped unit has given us, quoted for a shell."""
    unit = os.environ.get("STREAM_LRS_UNIT")
    return shlex.quote(unit) if unit else None


def how_to_retest() -> str:
    """Say how to ask for an on-demand test. Under systemd, give a command that can be pasted."""
    if (unit := own_unit()) is None:
        return link.HOW_TO_RETEST
    command = f"systemctl kill --kill-whom=main --signal=USR1 {unit}"
    return f"once the source is mended, run `{command}`"


def _line(status: Status) -> str:
    parts = [str(status.state), f"{status.samples:,} samples"]
    if status.estimate is not None and (figure := live_figure(status.estimate)) is not None:
        parts.append(
            f"estimate {figure:.3f}, {beside_the_claim(figure, status.claim, status.state)}"
        )
    if status.state is State.FAILED:
        parts.append(how_to_retest())
    if status.last_alarm is not None:
        parts.append(f"last alarm {status.last_alarm.test}")
    return "; ".join(parts)
