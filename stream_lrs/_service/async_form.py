"""The two forms for asyncio share this base. They open, test and close off the event loop."""

import asyncio
import contextlib
from collections.abc import Callable
from concurrent.futures import Future
from typing import Self

from stream_lrs._service.detached import detached
from stream_lrs._service.session import Session
from stream_lrs._service.status import Status


class AsyncForm:
    """It follows the session that `open_session` gives, for the length of an `async with` block."""

    def __init__(self, open_session: Callable[[], Session], closing_seconds: float) -> None:
        self._open_session = open_session
        self._closing_seconds = closing_seconds
        self._session: Session | None = None
        self._changed = asyncio.Event()
        self._in_use = False

    async def __aenter__(self) -> Self:
        if self._in_use:
            raise RuntimeError(f"this {type(self).__name__} is in an `async with` block already")
        self._in_use = True
        self._loop = asyncio.get_running_loop()
        self._changed = asyncio.Event()
        opening = detached(self._open)
        try:
            self._session = await asyncio.wrap_future(opening)
        except BaseException:
            self._in_use = False
            # Opening cannot be cancelled, and the loop may be gone by the time that it ends.
            opening.add_done_callback(self._abandon)
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self._leave()
        if not self._entered().inherited:
            await asyncio.to_thread(self._entered().close, self._closing_seconds)

    @property
    def status(self) -> Status:
        return self._entered().status

    async def wait_until_healthy(self, timeout: float | None = None) -> bool:
        """Wait for the start-up test, as BackgroundMonitor does. This takes no event or byte."""
        session = self._entered()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while session.is_ready() is None:
                    await self._next_change()
        return bool(session.is_ready())

    def test_on_demand(self) -> None:
        """Run a start-up test on the next window. If it passes, a latched failure is cleared."""
        self._entered().test_on_demand()

    def _entered(self) -> Session:
        if self._session is None:
            raise RuntimeError(f"use {type(self).__name__} in an `async with` block")
        return self._session

    def _open(self) -> Session:
        session = self._open_session()
        session.start()
        return session

    def _abandon(self, opening: Future[Session]) -> None:
        if opening.exception() is None:
            opening.result().stop(grace=0)

    def _leave(self) -> None:
        """Stop without an await, which a cancellation could skip. The rest follows by itself."""
        self._in_use = False
        self._entered().stop(self._closing_seconds)

    async def _next_change(self) -> None:
        """A change since the caller's last await counts too: only the loop can set the event."""
        self._changed.clear()
        await self._changed.wait()

    def _wake(self) -> None:
        """Wake the tasks that wait for a change. Any thread may call this."""
        with contextlib.suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(self._changed.set)
