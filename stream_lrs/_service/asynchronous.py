"""The monitor for asyncio. Opening, testing and closing all happen off the loop."""

import asyncio
import contextlib
import functools
import os
from typing import Self, Unpack

from firmware_bridge import Options
from stream_lrs._errors import HealthError
from stream_lrs._monitor import Keywords
from stream_lrs._service.delivery.backlog import Backlog
from stream_lrs._service.embedding import CLOSING_SECONDS, check_keywords, open_session
from stream_lrs._service.session import INHERITED, Session
from stream_lrs._service.status import Status
from stream_lrs.events import Event, Summary


class AsyncMonitor:
    """`async with` follows the source, and `async for` gives its events, up to the Summary.

    The arguments are those of BackgroundMonitor, without the callbacks.
    """

    def __init__(
        self,
        source: str | os.PathLike[str],
        options: Options | None = None,
        **tuning: Unpack[Keywords],
    ) -> None:
        check_keywords(self, tuning)
        self._open_session = functools.partial(open_session, source, options, tuning)
        self._session: Session | None = None
        self._backlog: Backlog[None] = Backlog()
        self._arrived = asyncio.Event()
        self._ended = False
        self._leaving = False

    async def __aenter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        self._leaving = False
        try:
            await asyncio.to_thread(self._open)
        except asyncio.CancelledError:
            self._leave()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self._leave()
        if not self._entered().inherited:
            await asyncio.to_thread(self._entered().close, CLOSING_SECONDS)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Event:
        while not self._entered().inherited:
            if self._ended:
                raise StopAsyncIteration
            self._arrived.clear()
            if self._backlog.waiting:
                _, event = self._backlog.waiting.popleft()
                self._ended = isinstance(event, Summary)
                return event
            await self._arrived.wait()
        raise HealthError(INHERITED)

    @property
    def status(self) -> Status:
        return self._entered().status

    async def wait_until_healthy(self, timeout: float | None = None) -> bool:
        """Wait for the start-up test, as BackgroundMonitor does. `async for` loses no event."""
        session = self._entered()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while session.is_ready() is None:
                    self._arrived.clear()
                    await self._arrived.wait()
        return bool(session.is_ready())

    def test_on_demand(self) -> None:
        """Run a start-up test on the next window. If it passes, a latched failure is cleared."""
        self._entered().test_on_demand()

    def _entered(self) -> Session:
        if self._session is None:
            raise RuntimeError("use AsyncMonitor in an `async with` block")
        return self._session

    def _open(self) -> None:
        session = self._open_session(self._post)
        session.start()
        self._session = session
        # This thread cannot be cancelled, and the loop may be gone by now.
        if self._leaving:
            self._leave()

    def _leave(self) -> None:
        """Stop without an await, which a cancellation could skip. The rest follows by itself."""
        self._leaving = True
        if self._session is not None:
            self._session.stop(CLOSING_SECONDS)

    def _post(self, event: Event) -> None:
        self._backlog.add(None, event)
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._arrived.set)
