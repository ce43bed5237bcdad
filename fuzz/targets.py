"""What must hold of each decoder, and of recognition, on any input. `.ci/fuzz` searches for more.

A target takes bytes, of which the first two choose its flags and how the rest is cut into chunks.
"""

import base64
import bz2
import gzip
import io
import lzma
import os
import random
import wave
import zlib
from functools import partial
from types import SimpleNamespace

import numpy as np

from firmware_bridge import OptionError, Options, SourceError, format_hint, load, load_lines
from firmware_bridge._decoders.formats import decoder_for, one_sample_a_byte
from firmware_bridge._decoders.text.scan import (
    Expect,
    Picker,
    Problem,
    Scanner,
    base64_lines,
    line_feeds_in,
)
from firmware_bridge._decoders.text.template import Step, pick
from firmware_bridge._errors import LinkClosed
from firmware_bridge._frame import Frame
from firmware_bridge._links.containers import Unpacking
from firmware_bridge._profiles import profile_named

# One line of a dump can stand for far more than this.
ENOUGH = 1 << 20
FLAGS = [
    {},
    {"bits": 3},
    {"mask": 0x1F0},
    {"mask": 0x81, "column": 2},
    {"column": "all"},
    {"word_bits": 12},
    {"word_bits": 64, "lsb_first": True},
    {"word_bits": 256},
    {"channel": 2, "channels": 3},
    {"skip_bad_lines": True},
    {"match": r"(\w+)\W*$"},
]
# (radix, sample_bits, mask, word_bits)
NUMBERS = [
    *((radix, 0, 0, word_bits) for radix in (2, 16) for word_bits in (0, 12, 256)),
    *((radix, bits, 0, 0) for radix in (2, 10, 16) for bits in (1, 8)),
    *((radix, 2, 0x81, word_bits) for radix in (2, 10, 16) for word_bits in (0, 12, 64)),
]


def _outcome(options: Options, on_link: bool, chunks: list[bytes]) -> tuple[bytes, list]:
    mode = profile_named(options.device).mode(options.mode) if options.device else None
    link = SimpleNamespace(live=on_link, joins_midway=on_link)
    decoder = one_sample_a_byte(decoder_for(options, mode, link))
    samples, events = bytearray(), []
    try:
        for chunk in [*chunks, None]:
            for item in decoder.finish(cut=on_link) if chunk is None else decoder.feed(chunk):
                if isinstance(item, bytes):
                    assert item
                    assert max(item[:4096]) < 1 << decoder.bits
                    samples += item
                else:
                    events.append((len(samples), item))
                if len(samples) > ENOUGH:
                    return bytes(samples[:ENOUGH]), []
    except SourceError as error:
        events.append(str(error))
    assert "\n" not in "".join(each for each in events if isinstance(each, str))
    return bytes(samples), events


def _cut(data: bytes, size: int) -> list[bytes]:
    size = max(size, len(data) // 16)
    return [data[start : start + size] for start in range(0, len(data), size)]


def decoder(settings: dict, data: bytes) -> None:
    """Samples fit their width, errors are one line, and the chunking changes nothing."""
    choice, size, text = *data[:2].ljust(2), data[2:]
    try:
        options = Options(**settings, **FLAGS[choice // 2 % len(FLAGS)])
        whole = _outcome(options, bool(choice % 2), [text])
    except OptionError:
        return
    assert whole == _outcome(options, bool(choice % 2), _cut(text, size + 1))


def scanner(data: bytes) -> None:
    """The C of the text formats alone, where a search is much quicker than through a decoder."""
    choice, layout, text = *data[:2].ljust(2), data[2:]
    radix, sample_bits, mask, word_bits = NUMBERS[choice % len(NUMBERS)]
    reader = Scanner(radix, sample_bits, mask, word_bits, column=choice // 64)
    reader.delimiter = b" ,;\t"[layout % 4]
    reader.expected_fields, reader.expected_digits = layout // 4 % 4, (0, 1, 2, 64)[layout // 64]
    reader.numbered_rows = bool(layout & 16)
    start = 0
    for _ in range(8):
        output, end, problem = reader.scan(text, start, complete=bool(layout & 32))
        assert start <= end <= len(text)
        assert not output.translate(None, bytes(range(1 << sample_bits if sample_bits else radix)))
        assert len(reader.unmasked()) == (8 * len(output) if mask else 0)
        if problem == Problem.NONE or (start := reader.piece_end(text, end)) < 0:
            return


def picker(data: bytes) -> None:
    """The C that follows a template, with steps that the input chooses."""
    settings, text = data[2:11].ljust(9), data[11:]
    steps = [
        Step(
            Expect(kind % len(Expect)),
            text=(b"", b",", b".:", b"0123456789")[form % 4],
            before_digit=b"." if form & 4 else b"",
            radix=(2, 8, 10, 16)[form >> 3 & 3],
            has_sign=bool(form & 32),
            pads=bool(form & 64),
            largest=(1 << sizes % 64 + 1) - 1,
            digits=2 * (sizes >> 6),
            most=kind >> 6,
            span=kind >> 4 & 3,
        )
        for kind, form, sizes in zip(settings[::3], settings[1::3], settings[2::3], strict=True)
    ]
    picked = pick(Picker([steps, steps[1:], steps[2:]], b" "), text)
    assert len(picked.numbers) == len(picked.lines) <= picked.size <= picked.end <= len(text)
    assert picked.line_count == line_feeds_in(text[: picked.end])
    decoded, end = base64_lines(text, 0, settings[0] % 9 + 1, settings[1] % 3)
    assert len(decoded) <= end <= len(text)


def captures(data: bytes) -> None:
    options = Options(**FLAGS[data[:1].ljust(1)[0] // 2 % len(FLAGS)])
    with open(os.memfd_create("log"), "wb") as file:
        file.write(data[2:])
        file.flush()
        try:
            found = load_lines(f"/proc/self/fd/{file.fileno()}", options, least_bytes=4, limit=99)
        except (SourceError, OptionError):
            return
    assert all(max(each.samples) < 1 << each.bits for each in found.values())


def framed(data: bytes) -> None:
    """Also with the input's bytes as the fields of sound frames, since no search finds a CRC."""
    decoder({"format": "framed"}, data)
    frames = []
    for start in range(2, len(data) - 7, 8):
        flags, boot_id, place, *payload = data[start : start + 8]
        bits = data[1] % 16 + 1
        samples = 40 // bits
        body = bytes(payload)[: -(-samples * bits // 8)]
        frames.append(Frame(bits, flags % 16, boot_id // 128, place * samples, samples, body))
    decoder({"format": "framed"}, data[:2] + b"".join(frame.on_the_wire() for frame in frames))


def compressed(data: bytes) -> None:
    chunks = _cut(data[2:], data[:2].ljust(2)[1] + 1)

    def read(limit: int) -> bytes:
        if not chunks:
            raise LinkClosed
        return chunks.pop(0)

    names = (
        "description",
        "live",
        "reopens",
        "joins_midway",
        "paced",
        "size",
        "notices",
        "board",
        "gatherer",
    )
    link = Unpacking(
        SimpleNamespace(**dict.fromkeys(names), read=read), as_it_is=False, readable=()
    )
    size = 0
    try:
        while size < ENOUGH:
            output = link.read(1 << 16)
            assert len(output) <= max(1 << 16, len(data))
            size += len(output)
    except (LinkClosed, SourceError):
        pass


def recognition(data: bytes) -> None:
    options = Options(**FLAGS[data[:1].ljust(1)[0] // 2 % len(FLAGS)])
    format_hint(data[2:], options)
    with open(os.memfd_create("capture"), "wb") as file:
        file.write(data[2:])
        file.flush()
        try:
            path = f"/proc/self/fd/{file.fileno()}"
            capture = load(path, options, limit=ENOUGH, numbers=bool(len(data) % 2))
        except (SourceError, OptionError):
            return
    assert max(capture.samples) < 1 << capture.bits
    assert len(capture.numbers) in (0, 8 * len(capture.samples))


def _wav(data: bytes) -> bytes:
    with wave.open(file := io.BytesIO(), "wb") as sound:
        sound.setparams((2, 2, 8000, 0, "NONE", ""))
        sound.writeframes(data)
    return file.getvalue()


def _npy(data: bytes) -> bytes:
    np.save(file := io.BytesIO(), np.frombuffer(data, "<i2"))
    return file.getvalue()


def _lines(form: str, items) -> bytes:
    return "".join(form.format(n, item) + "\n" for n, item in enumerate(items)).encode()


_DATA = random.Random(1).randbytes(96)
_ROWS = [_DATA[start : start + 16] for start in range(0, 96, 16)]
SEEDS = {
    "hex": [_lines("{1}", (row.hex(" ", 4) for row in _ROWS))],
    "binary-text": [_lines("{1:b}", _DATA), b"0\n1\n" * 80],
    "decimal": [_lines("{1}", _DATA), b"t,v\n" + _lines("{},{}.0", _DATA)],
    "u16le": [_DATA],
    "dump": [
        _lines("{:07x}0: {}  ................", (row.hex(" ", 2) for row in _ROWS)),
        _lines("{:06x}0 {}", (row.hex(" ", 2) for row in _ROWS)) + b"*\n0000100\n",
    ],
    "base64": [base64.encodebytes(_DATA * 3)],
    "log": [
        _lines("12:00:{:02} -> {}", _DATA[:20]),
        _lines("{} data: {:#04x} 0x11", _DATA[:20]),
        _lines("D/TC:0 rng:12 {:07x}0  {}\n└─ a.rs:2", (row.hex(" ") for row in _ROWS)),
    ],
    "json": [b'{"n": 1, "data": %b}' % str(list(_DATA[:24])).encode()],
    "volts": [_lines("{}e-3,{:.2f}", (byte % 9 * 0.08 for byte in _DATA))],
    "dieharder": [b"type: d\ncount: 96\nnumbit: 32\n" + _lines("{1}", _DATA)],
    "fractions": [_lines("{1:.9f}", (byte / 256 for byte in _DATA))],
    "npy": [_npy(_DATA)],
    "wav": [_wav(_DATA)],
    "frames": [b"\x08\x41\x88\xc1" * 20],
    "framed": [
        b"".join(
            Frame(12, flags, 7, 8 * n, 8, row[:12]).on_the_wire()
            for n, (flags, row) in enumerate(zip((8, 1, 0, 2, 2, 0), _ROWS, strict=True))
        )
    ],
    "compressed": [
        pack(_DATA * 2) for pack in (gzip.compress, bz2.compress, lzma.compress, zlib.compress)
    ],
}
SEEDS["recognition"] = [seed for seeds in SEEDS.values() for seed in seeds]
SEEDS["captures"] = [_lines("[{}] key: {}", (row.hex() for row in _ROWS))]
SEEDS["picker"] = [bytes(range(n, n + 27, 3)) + SEEDS["decimal"][1] for n in range(3)]
SEEDS["scanner"] = [*SEEDS["hex"], *SEEDS["binary-text"], *SEEDS["decimal"]]
TARGETS = {name: partial(decoder, {"format": name}) for name in SEEDS} | {
    "frames": partial(decoder, {"device": "truerngpro", "mode": "raw"}),
    "scanner": scanner,
    "picker": picker,
    "captures": captures,
    "framed": framed,
    "compressed": compressed,
    "recognition": recognition,
}


def seeds_of(name: str) -> list[bytes]:
    return [bytes([choice, 7]) + seed for seed in SEEDS[name] for choice in range(2 * len(FLAGS))]
