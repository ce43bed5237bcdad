"""The dumps of xxd, hexdump and od, back to the bytes that were dumped."""

from firmware_bridge._decoders.base import REPEATS_UNKNOWN, Output
from firmware_bridge._decoders.lines.base import LineDecoder
from firmware_bridge._decoders.lines.dump_styles import DumpRow, OdWords, doubt_about, style_of
from firmware_bridge._errors import SourceError
from firmware_bridge._events import Gap, Notice

_PIECE = 1 << 18


class DumpDecoder(LineDecoder[DumpRow]):
    """Holds each row until the next offset says how much of it is data, and how often it came."""

    title = "a line of the dump"
    bits = 8
    _held: DumpRow | None = None
    _star: int | None = None
    """A `*` on this line follows the held row."""
    _end: int | None = None
    """The dump has reached this offset."""

    def learn(self, lines: list[str], *, are_all: bool) -> Output:
        self._style = style_of(lines)
        self._end = None
        if self._style is None:
            raise SourceError("found no lines of xxd, hexdump or od; check --format")
        values = self._style.values
        self._padding = values.size - 1 if isinstance(values, OdWords) else 0
        if doubt := doubt_about(self._style, lines):
            message, refuses = doubt
            if refuses:
                raise SourceError(message)
            yield Notice(message)

    def parse(self, text: str) -> DumpRow | None:
        assert self._style is not None
        return self._style.parse(text)

    def decode(self, rows: list[tuple[int, DumpRow]]) -> Output:
        output = bytearray()
        for number, row in rows:
            if row.repeats:
                self._star = number
                continue
            held = self._held
            self._held = row if row.data else None
            data = held.data if held else b""
            start = held.offset if held else self._end
            length = len(data) if start is None or row.offset is None else row.offset - start
            padding = 0 if row.data else self._padding
            if self._star is None and len(data) - padding <= length <= len(data):
                output += data[:length]
            else:
                output += data
                if output:
                    yield bytes(output)
                output.clear()
                yield from self._beyond(data, length - len(data), number)
            self._end = row.offset
        if output:
            yield bytes(output)

    def _beyond(self, data: bytes, missing: int, number: int) -> Output:
        """Give the repeats, or the gap, between a row and a next one that does not follow on."""
        star = self._star
        self._star = None
        if star is None:
            yield Gap(f"the offset on line {number} does not follow on from the last")
            return
        if missing <= 0 or not data:
            raise SourceError(f"line {star} {REPEATS_UNKNOWN}")
        piece = data * (_PIECE // len(data))
        while missing > 0:
            yield piece[:missing]
            missing -= len(piece)

    def flush(self) -> Output:
        held = self._held
        star = self._star
        self._held = None
        self._star = None
        self._end = None
        if held:
            yield held.data
        if star is not None:
            raise SourceError(f"line {star} {REPEATS_UNKNOWN}")
