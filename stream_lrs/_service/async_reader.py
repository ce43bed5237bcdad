"""This gives asyncio the bytes that have passed the tests."""

import asyncio
from collections.abc import Callable
from typing import Self, Unpack

from firmware_bridge import Options, SourceLike
from stream_lrs._monitor import Keywords
from stream_lrs._service.async_form import AsyncForm
from stream_lrs._service.checked import can_answer, checked_size, checked_timeout, too_slow
from stream_lrs._service.delivery.output_buffer import RESERVE_BYTES, OutputBuffer
from stream_lrs._service.embedding import check_keywords, open_session
from stream_lrs._service.session import Session, inherited_error
from stream_lrs.events import Alarm, Event

# Bytes are copied and mixed on the loop, so that no cancellation can come between that and the
# return. A read of this size holds the loop for a few milliseconds.
MOST_BYTES = RESERVE_BYTES


class AsyncCheckedReader(AsyncForm):
    """This is CheckedReader for an `async with` block, with the same arguments and errors.

    A read takes its bytes only as it returns, so one that is cancelled or times out takes none.
    Tasks that read at once are served in turn. A read is of 1 MiB at most.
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
        self._turn = asyncio.Lock()
        self._buffer = OutputBuffer(drop_surplus=drop_surplus, discard_on_alarm=True)
        self._buffer.wake = self._wake
        given = {**tuning, "keys": keys, "full_entropy": full_entropy, "credit": credit}

        def opener() -> Session:
            if self._buffer.closed:
                raise RuntimeError("a reader can be entered only once")
            session = open_session(source, options, given, on_event, on_alarm, self._buffer)
            session.watch(lambda event: self._wake())
            return session

        # Nobody will read what is still untested at the end, so no time goes on testing it.
        super().__init__(opener, closing_seconds=0)

    async def __aenter__(self) -> Self:
        try:
            return await super().__aenter__()
        except asyncio.CancelledError:
            # The session that is still opening fills this buffer, so no other may.
            self._buffer.close()
            raise

    async def read(self, size: int, /) -> bytes:
        """Wait for `size` tested bytes. Return fewer only at the source's end."""
        return await self._read(size, exactly=False)

    async def read_exactly(self, size: int, /) -> bytes:
        """Read as `read` does, but at the source's end raise HealthError, and take nothing."""
        return await self._read(size, exactly=True)

    async def _read(self, size: int, *, exactly: bool) -> bytes:
        if checked_size(size) > MOST_BYTES:
            raise ValueError(f"size must be at most {MOST_BYTES:,}, got {size:,}: read in parts")
        session = self._entered()
        if session.inherited:
            raise inherited_error()
        # A task that reads in a loop must not keep the others waiting while bytes last.
        await asyncio.sleep(0)
        try:
            async with asyncio.timeout(self._timeout), self._turn:
                while (taken := self._take_if_there(session, size, exactly=exactly)) is None:
                    await self._next_change()
        except TimeoutError:
            raise too_slow(self._timeout) from None
        return taken

    def _take_if_there(self, session: Session, size: int, *, exactly: bool) -> bytes | None:
        with self._buffer.changed:
            is_there = can_answer(session, self._buffer, size, exactly=exactly)
            return self._buffer.take(size) if is_there else None

    def _leave(self) -> None:
        super()._leave()
        self._buffer.close()
