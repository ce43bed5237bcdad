"""CheckedReader is a binary file whose bytes have all passed the tests."""

import functools
import io
import math
from collections.abc import Callable
from typing import Unpack

from firmware_bridge import Options, SourceLike
from stream_lrs._monitor import Keywords
from stream_lrs._service.checked import can_answer, checked_size, checked_timeout, too_slow
from stream_lrs._service.delivery.output_buffer import OutputBuffer
from stream_lrs._service.embedding import check_keywords, open_session
from stream_lrs._service.session import inherited_error
from stream_lrs._service.status import Status
from stream_lrs.events import Alarm, Event


class CheckedReader(io.BufferedIOBase):
    """It reads `source` through the gate. It takes BackgroundMonitor's arguments, and five more.

    `read(n)` waits for n tested bytes, and returns fewer only at the source's end. It raises
    HealthError while the source is alarmed or failed, and once for a fault that is over but that
    no read has reported; and TimeoutError after `timeout` seconds.
    Testing pauses while 1 MiB waits to be read; with `drop_surplus` it goes on, and drops bytes.

    With `keys`, which needs a claim or a baseline, the bytes are hashed and then XORed with the
    kernel's generator. `full_entropy` only hashes them. With either, `credit` credits each sample
    with less than the claim.
    """

    def __init__(
        self,
        source: SourceLike,
        options: Options | None = None,
        *,
        timeout: float | None = None,
        drop_surplus: bool = False,
        keys: bool = False,
        full_entropy: bool = False,
        credit: float | None = None,
        on_event: Callable[[Event], object] | None = None,
        on_alarm: Callable[[Alarm], object] | None = None,
        **tuning: Unpack[Keywords],
    ) -> None:
        check_keywords(self, tuning, on_event=on_event, on_alarm=on_alarm)
        self._timeout = checked_timeout(timeout)
        self._buffer = OutputBuffer(drop_surplus=drop_surplus, discard_on_alarm=True)
        given = {**tuning, "keys": keys, "full_entropy": full_entropy, "credit": credit}
        self._session = open_session(source, options, given, on_event, on_alarm, self._buffer)
        self._session.start()

    @property
    def status(self) -> Status:
        return self._session.status

    def wait_until_healthy(self, timeout: float | None = None) -> bool:
        """Wait for the start-up test, as BackgroundMonitor does. This reads nothing."""
        return self._session.wait_until_healthy(timeout)

    def test_on_demand(self) -> None:
        """Run a start-up test on the next window. If it passes, a latched failure is cleared."""
        self._session.test_on_demand()

    def readable(self) -> bool:
        return True

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size >= 0:
            return self._read(size, size)
        if self._session.live and not self._session.inherited:
            raise ValueError("a live source has no end: give read() a size")
        return self._read(math.inf, None)

    def read_exactly(self, size: int, /) -> bytes:
        """Read as `read` does, but at the source's end raise HealthError, and take nothing."""
        return self._read(checked_size(size), size, exactly=True)

    def read1(self, size: int | None = -1, /) -> bytes:
        """Return up to `size` tested bytes, as soon as there is one."""
        if size is None or size < 0:
            return self._read(1, None)
        return self._read(min(1, size), size)

    def close(self) -> None:
        # The finalizer also calls this when the source could not be opened.
        if not self.closed and hasattr(self, "_session"):
            # Nobody will read what is still untested, so no time goes on testing it.
            self._session.stop(grace=0)
            self._buffer.close()
            self._session.close(grace=0)
        super().close()

    def _read(self, least: float, most: int | None, *, exactly: bool = False) -> bytes:
        if self._session.inherited:
            raise inherited_error()
        is_there = functools.partial(
            can_answer, self._session, self._buffer, least, exactly=exactly
        )
        with self._buffer.wanting(least):
            if not self._buffer.changed.wait_for(is_there, self._timeout):
                raise too_slow(self._timeout)
            return self._buffer.take(most)
