"""Drive a board through a port, as its profile says."""

import contextlib
import re
import time

from firmware_bridge._errors import BoardFailed, LinkClosed, LinkFailed
from firmware_bridge._links.base import CHUNK, Link, Port
from firmware_bridge._profiles import (
    KNOCK,
    SWIFTRNG_BLOCK,
    SWIFTRNG_VERSION_REQUEST,
    Mode,
    Profile,
)

KNOCK_PAUSE = 0.06
SETTLE_TIME = 0.2
"""Bytes of the previous mode may still be on their way for this many seconds."""
KNOCK_SETTLE_TIME = 1.0
REPLY_TIMEOUT = 2.0
_VERSION_READS = 10


class BoardLink(Link):
    """Selects the mode after each open, and leaves the board in its power-on mode."""

    reopens = True
    endless = True
    joins_midway = True

    def __init__(self, port: Port, profile: Profile, mode: Mode) -> None:
        self.description = f"{port.description} ({profile.title}, {mode.name})"
        self.overruns = port.overruns and not mode.request
        if mode != profile.modes[0]:
            steps = len(KNOCK) + 1 if mode.knock_baud else 1
            # Allow for two selections, since a stop may come just as the mode is being selected.
            self.closing_time += 2 * steps * (KNOCK_PAUSE + port.line_change_time)
        self.board = port.board
        self.stale_bytes = mode.stale_bytes
        self._port = port
        self._profile = profile
        self._mode = mode
        self._commanded = False
        self._ready_at: float | None = None

    def open(self) -> None:
        self._port.open()
        self.notices = self._port.notices
        self.gatherer = self._port.gatherer

    def start(self) -> None:
        self._commanded = True
        if self._profile.pause:
            self._port.write(self._profile.pause)
        settle_time = self._select(self._mode)
        self._ready_at = time.monotonic() + settle_time if settle_time else None

    @property
    def starting(self) -> bool:
        return self._ready_at is not None

    def _select(self, mode: Mode) -> float:
        """Select `mode`, and return the seconds that the board needs to change over."""
        if mode.command:
            self._port.write(mode.command)
        elif mode.knock_baud and self._port.controls_line:
            for baud in KNOCK:
                self._port.set_line(baud=baud)
                time.sleep(KNOCK_PAUSE)
            self._port.set_line(baud=mode.knock_baud)
            return KNOCK_SETTLE_TIME
        elif mode.parity and self._port.controls_line:
            self._port.set_line(parity=mode.parity)
        elif not mode.request:
            return 0
        return SETTLE_TIME

    def read(self, limit: int = CHUNK) -> bytes:
        if self._ready_at is None:
            return self._read_running(limit)
        # Reading keeps the board's own buffer from holding on to bytes of the previous mode.
        self._port.read()
        if time.monotonic() >= self._ready_at:
            self._port.flush()
            if self._profile.run:
                self._port.write(self._profile.run)
            self._ready_at = None
        return b""

    def _read_running(self, limit: int) -> bytes:
        return self._port.read(limit)

    def close(self) -> None:
        commanded = self._commanded
        self._commanded = False
        if commanded:
            with contextlib.suppress(LinkClosed):
                if self._profile.pause:
                    self._port.write(self._profile.pause)
                # A mode outlives the port: the next reader would take raw noise for whitened.
                if self._mode != self._profile.modes[0]:
                    self._select(self._profile.modes[0])
        self._port.close()

    def disown(self) -> None:
        self._port.disown()


class PolledLink(BoardLink):
    """Drives a board that answers each request with a block and a status byte."""

    _version_known = False

    def start(self) -> None:
        super().start()
        self._reply = bytearray()
        self._idle_time = 0.0
        self._asked = False

    def _read_running(self, limit: int) -> bytes:
        if not self._version_known and self._mode is self._profile.modes[0]:
            self._version_known = True
            self.news += (self._what_the_output_is(),)
        if not self._asked:
            self._port.write(self._mode.request)
            self._asked = True
        began = time.monotonic()
        try:
            part = self._port.read(SWIFTRNG_BLOCK + 1 - len(self._reply))
        except LinkClosed as error:
            raise type(error)(f"{error}{self._dropped()}") from error
        self._reply += part
        if part:
            self._idle_time = 0
        else:
            # The step is capped, since a process that was suspended has not waited for the board.
            self._idle_time += min(time.monotonic() - began, 0.2)
        if self._idle_time > REPLY_TIMEOUT:
            raise LinkFailed(f"the board did not finish its reply{self._dropped()}")
        if len(self._reply) <= SWIFTRNG_BLOCK:
            return b""
        if self._reply[-1]:
            # Its value is not shown: in a reply that has slipped, it is a byte of noise.
            raise BoardFailed(f"the board's status byte reports a failure{self._dropped()}")
        block = bytes(self._reply[:-1])
        self._reply.clear()
        self._asked = False
        return block

    def _what_the_output_is(self) -> str:
        self._port.write(SWIFTRNG_VERSION_REQUEST)
        reply = b""
        for _ in range(_VERSION_READS):
            reply += self._port.read(5 - len(reply))
            if len(reply) == 5:
                break
        version = re.fullmatch(rb"(?s).((\d)\.\d)\0", reply)
        if not version:
            self._port.flush()
            return "this SwiftRNG gave no version; from firmware 2.0 on, its stream is whitened"
        firmware = f"this SwiftRNG has firmware {version[1].decode()}"
        if int(version[2]) < 2:
            return (
                f"{firmware}, whose stream is not whitened (its maker's library does that on the "
                "host): `stream-lrs assess` says what to claim"
            )
        return (
            f"{firmware}, whose stream is whitened, which can hide a failing noise source; "
            "--mode raw tests the noise itself"
        )

    def _dropped(self) -> str:
        return f"; dropped a reply of {len(self._reply):,} bytes" if self._reply else ""
