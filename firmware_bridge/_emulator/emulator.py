"""A board without hardware, served from a thread."""

import contextlib
import math
import os
import threading
import time
from collections.abc import Callable
from typing import Self

from firmware_bridge._emulator.firmware import FramedFirmware, firmware_for
from firmware_bridge._errors import OptionError
from firmware_bridge._profiles import profile_named

_STEP = 0.005
_IDLE_STEP = 0.01
_LARGEST_BURST = 1 << 16


class Emulator:
    """Serves the bytes of `read(count)` as the board `profile` would, while in a `with` block.

    `rate` is in bits of `read` a second; 0 is as fast as the host takes them. When `read` returns
    nothing, the board is unplugged for good. Whitened modes send the bytes unchanged, and ADC modes
    make each the low byte of a reading.

    `address` is tcp://127.0.0.1:PORT (0 for any port), unix://PATH, or the path of a symbolic link
    to make to the pty; by default there is a pty and no link. `mode` is the mode that the board is
    found in. `fault` (stall, unplug or lose-byte) strikes once, after `fault_after` bytes of
    `read`; the first two last `fault_seconds`.

    With `framed_bits`, from 1 to 8, the `serial` profile sends samples of that width in the
    `framed` format. It then also has the faults reboot and self-test, which the board reports.
    """

    FAULTS = ("stall", "unplug", "lose-byte", "reboot", "self-test")

    sent: int
    """This many bytes have been taken from `read` so far."""
    late: int
    """This many bytes fell due while the link was full. A board with no buffer would lose them."""

    def __init__(
        self,
        profile: str,
        read: Callable[[int], bytes],
        *,
        rate: float = 0,
        address: str | None = None,
        mode: str | None = None,
        fault: str | None = None,
        fault_after: int = 0,
        fault_seconds: float = math.inf,
        framed_bits: int | None = None,
    ) -> None:
        if not 0 <= rate < math.inf:
            raise OptionError(f"--rate must be bits a second, or 0 for unpaced; got {rate:g}")
        if fault not in (None, *self.FAULTS):
            raise OptionError(
                f"unknown fault {fault!r}: choose from {', '.join(self.FAULTS)}; for a fault of "
                "the noise itself, wrap `read` in stream_lrs.with_fault"
            )
        if not (fault_after >= 0 and fault_seconds >= 0):
            raise OptionError("a fault's start and length must not be negative")
        if framed_bits is not None and (profile != "serial" or framed_bits not in range(1, 9)):
            raise OptionError("frames need the device `serial`, and samples of 1 to 8 bits")
        if fault in ("reboot", "self-test") and not framed_bits:
            raise OptionError(f"the fault {fault} needs --format framed")
        self._framed_bits = framed_bits
        self._profile = profile_named(profile)
        self._firmware = firmware_for(self._profile, self._profile.mode(mode), framed_bits)
        self._read = read
        self._byte_rate = rate / 8
        self._requested_address = address
        self._fault = fault
        self._fault_after = fault_after
        self._fault_seconds = fault_seconds
        self.sent = 0
        self.late = 0
        self._exhausted = False
        self._error: Exception | None = None
        self._stopping = threading.Event()
        self._finished = threading.Event()

    @property
    def address(self) -> str:
        """Return the source to open."""
        return self._endpoint.address

    @property
    def mode(self) -> str:
        """Return the mode that the board is in now."""
        return self._firmware.mode.name

    def __enter__(self) -> Self:
        import tempfile

        from firmware_bridge._emulator.endpoints import Endpoint, PtyEndpoint, SocketEndpoint

        address = self._requested_address
        with contextlib.ExitStack() as cleanup:
            if address is None and self._fault == "unplug":
                # The pty that comes back may have another number.
                folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="emulator-"))
                address = os.path.join(folder, self._profile.name)
            self._endpoint: Endpoint = (
                SocketEndpoint(address) if address and "://" in address else PtyEndpoint(address)
            )
            self._endpoint.plug()
            self._cleanup = cleanup.pop_all()
        self._thread = threading.Thread(target=self._run, name="emulator", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join(2)
        self._cleanup.close()
        if self._error is not None:
            raise self._error

    def wait(self, timeout: float | None = None) -> bool:
        """Wait until the board has sent its last byte. Return False if `timeout` comes first."""
        return self._finished.wait(timeout)

    def _run(self) -> None:
        try:
            while not self._stopping.is_set() and not self._exhausted:
                self._serve()
                if self._fault_is_due():
                    self._inject_fault()
            self._drain()
        except Exception as error:
            self._error = error
        finally:
            self._endpoint.unplug()
            self._finished.set()

    def _fault_is_due(self) -> bool:
        return self._fault is not None and self.sent >= self._fault_after

    def _noise(self, count: int) -> bytes:
        noise = bytes(self._read(count))
        self._exhausted = not noise
        self.sent += len(noise)
        return noise

    def _serve(self, lose: int = 0) -> None:
        """Send until a fault is due or the noise runs out. The first `lose` bytes go missing."""
        endpoint = self._endpoint
        firmware = self._firmware
        unsent = b""
        due = 0.0
        clock = time.monotonic()
        while not self._stopping.is_set():
            mode = firmware.mode
            was_sending = endpoint.ready and firmware.sending
            hurry = endpoint.ready and bool(unsent or (was_sending and not self._byte_rate))
            endpoint.attend(firmware, _STEP if was_sending else _IDLE_STEP, until_writable=hurry)
            elapsed = time.monotonic() - clock
            clock = time.monotonic()
            if not endpoint.ready or firmware.mode is not mode:
                unsent = b""
            if not endpoint.ready:
                continue
            earned = elapsed * self._byte_rate if was_sending else 0
            if unsent:
                self.late += round(earned)
            elif self._exhausted or (self._fault_is_due() and firmware.sending):
                return
            elif firmware.sending:
                due = min(due + earned, _LARGEST_BURST) if self._byte_rate else _LARGEST_BURST
                count = int(due)
                if self._fault:
                    count = int(min(due, self._fault_after - self.sent))
                before = self.sent
                unsent = firmware.output(self._noise, count) if count > 0 else b""
                due -= self.sent - before
                lost = min(lose, len(unsent))
                unsent = unsent[lost:]
                lose -= lost
            if unsent:
                unsent = unsent[endpoint.send(unsent) :]

    def _inject_fault(self) -> None:
        fault = self._fault
        self._fault = None
        if fault == "lose-byte":
            self._serve(lose=1)
        elif fault == "reboot":
            self._firmware = firmware_for(self._profile, self._firmware.mode, self._framed_bits)
        elif isinstance(self._firmware, FramedFirmware) and fault == "self-test":
            self._firmware.failed = True
        elif fault == "stall":
            deadline = time.monotonic() + self._fault_seconds
            while not self._stopping.is_set() and time.monotonic() < deadline:
                self._endpoint.attend(self._firmware, _IDLE_STEP, until_writable=False)
        else:
            self._drain()
            self._endpoint.unplug()
            if not self._stopping.wait(min(self._fault_seconds, threading.TIMEOUT_MAX)):
                # It has lost power, and with it whatever the host had set.
                mode = self._firmware.mode
                # A pty shows even parity as none, so the host could not select that mode again.
                if mode.parity != "E":
                    mode = self._profile.modes[0]
                self._firmware = firmware_for(self._profile, mode, self._framed_bits)
                self._endpoint.plug()

    def _drain(self) -> None:
        """Wait until the host has read everything, since closing a pty throws away the rest."""
        # A tty looks empty for a moment between a read and the kernel's refill.
        times_empty = 0
        while not self._stopping.is_set() and times_empty < 3:
            times_empty = times_empty + 1 if self._endpoint.drained() else 0
            self._endpoint.attend(self._firmware, _IDLE_STEP, until_writable=False)
