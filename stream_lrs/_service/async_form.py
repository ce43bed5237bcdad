"""The two forms for asyncio share this base. They open, test and close off the event loop."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import Self

from stream_lrs._service.session import Session
from stream_lrs._service.status import Status


class AsyncForm:
    """It follows the session that `open_session` gives, for the length of an `async with` block."""

    def __init__(self, open_session: Callable[[], Session], closing_seconds: float) -> None:
        self._open_session = open_session
        self._closing_seconds = closing_seconds
        self._session: Session | None = None
        self._changed = asyncio.Event()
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

    def _open(self) -> None:
        session = self._open_session()
        session.start()
        self._session = session
        # This thread cannot be cancelled, and the loop may be gone by now.
        if self._leaving:
            self._leave()

    def _leave(self) -> None:
        """Stop without an await, which a cancellation could skip. The rest follows by itself."""
        self._leaving = True
        if self._session is not None:
            self._session.stop(self._closing_seconds)

    async def _next_change(self) -> None:
        """A change since the caller's last await counts too: only the loop can set the event."""
        self._changed.clear()
        await self._changed.wait()

    def _wake(self) -> None:
        """Wake the tasks that wait for a change. Any thread may call this."""
        with contextlib.suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(self._changed.set)
