"""What each emulated board sends, given what the host has done. No I/O."""

import random
import re
from collections.abc import Callable

from firmware_bridge._frame import PAYLOAD_BYTES, Flag, Frame
from firmware_bridge._profiles import (
    FRAMES,
    KNOCK,
    SWIFTRNG_BLOCK,
    SWIFTRNG_VERSION_REQUEST,
    Mode,
    Profile,
)

Noise = Callable[[int], bytes]


class Firmware:
    """Emulates a board that streams whenever the port is open."""

    def __init__(self, profile: Profile, mode: Mode) -> None:
        self.profile = profile
        self.mode = mode

    def hear(self, data: bytes) -> None:
        """Take the bytes that the host wrote."""

    def line_changed(self, baud: int | None, odd_parity: bool) -> None:
        """Take the host's line settings."""

    def hung_up(self) -> None:
        """Note that the host closed the port."""

    @property
    def sending(self) -> bool:
        return True

    def output(self, noise: Noise, count: int) -> bytes:
        """Return what the board sends for about `count` bytes of noise."""
        if not self.mode.adc_bits:
            return noise(count)
        return _readings(noise(count + count % 2), self.mode)


def _readings(noise: bytes, mode: Mode) -> bytes:
    """Make each noise byte the low byte of a reading near the middle of the ADC's range."""
    import numpy as np

    low = np.frombuffer(noise, np.uint8, len(noise) & ~1).astype(np.int32)
    readings = (1 << mode.adc_bits - 1) + low - 2 * (low & 0x80)
    if mode.format == FRAMES:
        frames = np.stack([readings >> 6, readings & 0x3F], axis=1).reshape(-1, 4)
        return bytes((frames | [0x00, 0x40, 0x80, 0xC0]).astype(np.uint8).tobytes())
    if mode.format == "decimal":
        return b"%d, %d\n" * (len(readings) // 2) % tuple(readings.tolist())
    return bytes(readings.astype("<u2").tobytes())


class _Knocked(Firmware):
    """Emulates a TrueRNGpro. The baud rate after the knock selects the mode, which then stays."""

    _bauds: tuple[int | None, ...] = ()

    def line_changed(self, baud: int | None, odd_parity: bool) -> None:
        if self._bauds[-1:] == (baud,):
            return
        if self._bauds == KNOCK:
            self.mode = next((m for m in self.profile.modes if m.knock_baud == baud), self.mode)
        self._bauds = (*self._bauds, baud)[-len(KNOCK) :]


class _ParitySwitched(Firmware):
    """Emulates a NeuG. A pty shows even parity as none, so the starting mode stands for both."""

    def __init__(self, profile: Profile, mode: Mode) -> None:
        super().__init__(profile, mode)
        self._odd = next(mode for mode in profile.modes if mode.parity == "O")
        self._otherwise = profile.modes[0] if mode is self._odd else mode

    def line_changed(self, baud: int | None, odd_parity: bool) -> None:
        self.mode = self._odd if odd_parity else self._otherwise


class _Commanded(Firmware):
    """Emulates a OneRNG, which is paused until `cmdO`.

    Closing the port changes neither its mode nor whether it is paused.
    """

    _heard = b""
    _running = False
    _sources_on = True
    _flat_run = 0

    def hear(self, data: bytes) -> None:
        heard = self._heard + data
        self._heard = heard[-3:]
        for letter in re.findall(b"cmd(.)", heard):
            if letter in b"oO":
                self._running = letter == b"O"
            elif letter in b"01234567":
                chosen = [m for m in self.profile.modes if m.command.startswith(b"cmd" + letter)]
                self._sources_on = bool(chosen)
                if chosen:
                    self.mode = chosen[0]

    @property
    def sending(self) -> bool:
        return self._running and self._sources_on

    def output(self, noise: Noise, count: int) -> bytes:
        """Return the noise, less the diode's bytes of 0x00 or 0xff beyond eight in a row."""
        sources = int(self.mode.command[3:4])
        if sources & 4:
            return noise(count)
        # The radio, if it is on, goes on sending in their place.
        radio = random.randbytes if sources & 2 else lambda _: b""
        earlier = self._flat_run
        diode = bytes(earlier) + noise(count)
        self._flat_run = min(8, len(diode) - len(diode.rstrip(b"\0\xff")))
        sent = re.sub(rb"[\0\xff]{9,}", lambda run: run[0][:8] + radio(len(run[0]) - 8), diode)
        return sent[earlier:]


class _Polled(Firmware):
    """Emulates a SwiftRNG, which sends a block and a status byte for each request."""

    version = b"V2.1"
    _requests = b""
    _left = SWIFTRNG_BLOCK

    def hear(self, data: bytes) -> None:
        known = b"".join(mode.request for mode in self.profile.modes) + SWIFTRNG_VERSION_REQUEST
        self._requests = (self._requests + bytes(byte for byte in data if byte in known))[:64]

    def hung_up(self) -> None:
        self._requests = b""
        self._left = SWIFTRNG_BLOCK

    @property
    def sending(self) -> bool:
        return bool(self._requests)

    def output(self, noise: Noise, count: int) -> bytes:
        if self._requests.startswith(SWIFTRNG_VERSION_REQUEST):
            self._requests = self._requests[1:]
            return self.version + b"\0"
        self.mode = next(m for m in self.profile.modes if m.request == self._requests[:1])
        part = noise(min(count, self._left))
        self._left -= len(part)
        if self._left:
            return part
        self._requests = self._requests[1:]
        self._left = SWIFTRNG_BLOCK
        return part + b"\0"


class FramedFirmware(Firmware):
    """Emulates a board with the C kit.

    Its noise is a bit stream if `bits` is 1, and otherwise one sample a byte.
    """

    def __init__(self, profile: Profile, mode: Mode, bits: int) -> None:
        super().__init__(profile, mode)
        self.failed = False
        self._bits = bits
        self._boot_id = random.randrange(256)
        self._sent = 0
        self._waiting = b""

    def output(self, noise: Noise, count: int) -> bytes:
        import numpy as np

        more = noise(count)
        bits = self._bits
        size = PAYLOAD_BYTES if bits == 1 else 8 * PAYLOAD_BYTES // bits
        data = self._waiting + more
        # When the noise runs out, the last frame is short.
        end = len(data) - len(data) % size if more else len(data)
        wire = []
        self._waiting = data[end:]
        for start in range(0, end, size):
            payload = data[start : start + size]
            samples = len(payload) * (8 if bits == 1 else 1)
            if bits > 1:
                rows = np.unpackbits(np.frombuffer(payload, np.uint8)).reshape(-1, 8)
                payload = np.packbits(rows[:, -bits:]).tobytes()
            flags = 0
            if not self._sent:
                flags |= Flag.FIRST_AFTER_RESET
            if self.failed:
                flags |= Flag.REPETITION_FAILED
            frame = Frame(bits, flags, self._boot_id, self._sent % (1 << 32), samples, payload)
            wire.append(frame.on_the_wire())
            self._sent += samples
        return b"".join(wire)


def firmware_for(profile: Profile, mode: Mode, framed_bits: int | None = None) -> Firmware:
    if framed_bits:
        return FramedFirmware(profile, mode, framed_bits)
    if mode.knock_baud:
        return _Knocked(profile, mode)
    if mode.parity:
        return _ParitySwitched(profile, mode)
    if mode.command:
        return _Commanded(profile, mode)
    if mode.request:
        return _Polled(profile, mode)
    return Firmware(profile, mode)
