"""Seeded noise, ways to drain a stream or a decoder, and real ptys and sockets to read from."""

import contextlib
import io
import os
import random
import select
import socket
import time
from types import SimpleNamespace

from firmware_bridge import Data, End, Options, SourceError
from firmware_bridge._decoders.formats import decoder_for, one_sample_a_byte
from firmware_bridge._decoders.remedies import Sample, explained
from firmware_bridge._profiles import profile_named

PATIENCE = 20


def noise(count, seed=1):
    return random.Random(seed).randbytes(count)


def reader_of(data):
    return io.BytesIO(data).read


def bits_of(data):
    return bytes(byte >> shift & 1 for byte in data for shift in range(7, -1, -1))


def merged(items):
    """Turn payloads into bytes, and join adjacent ones. Leave other events as they are."""
    result = []
    for item in items:
        item = item.payload if isinstance(item, Data) else item
        if isinstance(item, bytes) and result and isinstance(result[-1], bytes):
            result[-1] += item
        else:
            result.append(item)
    return result


def payload(items):
    return b"".join(item for item in merged(items) if isinstance(item, bytes))


def kinds(items):
    return [type(item).__name__ for item in merged(items)]


def only(kind, items):
    return [item for item in items if isinstance(item, kind)]


def events_until(stream, wanted=End, *, size=None):
    """Poll events up to and including one of type `wanted`, or until `size` bytes have come."""
    events = []
    count = 0
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        event = stream.poll(0.2, size - count if size else 1 << 20)
        if event is not None:
            events.append(event)
        if isinstance(event, Data):
            count += len(event.payload)
        if isinstance(event, wanted | End) or count == size:
            return merged(events)
    raise AssertionError(f"gave up after {count} bytes and {kinds(events)}")


def decode(data, *, chunks=(), link=False, cut=False, advised=False, **options):
    """Decode `data` to one sample a byte. An error becomes the last item, as text.

    With `advised`, that text ends with the flags that would read the data.
    """
    options = Options(**options)
    mode = profile_named(options.device).mode(options.mode) if options.device else None
    where = SimpleNamespace(live=link, joins_midway=link)
    decoder = one_sample_a_byte(decoder_for(options, mode, where))
    items = []
    start = 0
    try:
        for size in (*chunks, len(data)):
            items.extend(decoder.feed(data[start : start + size]))
            start += size
        items.extend(decoder.finish(cut=cut))
    except SourceError as error:
        items.append(explained(error, Sample(data, not cut), options) if advised else str(error))
    assert b"" not in items
    return merged(items)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.002)


class Pty:
    """Opens a pty and leaves it as the kernel makes it, in cooked mode."""

    def __init__(self):
        self.master, self.slave = os.openpty()
        self.path = os.ttyname(self.slave)

    def send(self, data):
        with open(self.master, "wb", closefd=False) as board:
            board.write(data)

    def heard(self, wait=0.1):
        """Return what the host has written."""
        heard = b""
        while select.select([self.master], [], [], wait)[0]:
            heard += os.read(self.master, 4096)
        return heard

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.close(self.master)
        os.close(self.slave)


@contextlib.contextmanager
def listener(path=None):
    """Yield a listening socket, and the source that names it."""
    if path:
        server = socket.create_server(str(path), family=socket.AF_UNIX)
    else:
        server = socket.create_server(("127.0.0.1", 0))
    server.settimeout(PATIENCE)
    with server:
        yield server, f"unix://{path}" if path else f"tcp://127.0.0.1:{server.getsockname()[1]}"


def plug_in(monkeypatch, *ports):
    """Make pyserial list these (path, vendor, product) as USB ports."""
    listed = [
        SimpleNamespace(
            device=path, vid=vendor, pid=product, product="Some product", serial_number=None
        )
        for path, vendor, product in ports
    ]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: listed)
