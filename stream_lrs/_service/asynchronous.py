"""This gives asyncio a monitor's events."""

import functools
from typing import Self, Unpack

from firmware_bridge import Options, SourceLike
from stream_lrs._monitor import Keywords
from stream_lrs._service.async_form import AsyncForm
from stream_lrs._service.delivery.backlog import Backlog
from stream_lrs._service.embedding import CLOSING_SECONDS, check_keywords, open_session
from stream_lrs._service.session import Session, inherited_error
from stream_lrs.events import Event, Summary


class AsyncMonitor(AsyncForm):
    """`async with` follows the source, and `async for` gives its events, up to the Summary.

    The arguments are those of BackgroundMonitor, without the callbacks.
    """

    def __init__(
        self, source: SourceLike, options: Options | None = None, **tuning: Unpack[Keywords]
    ) -> None:
        check_keywords(self, tuning)
        self._backlog: Backlog[None] = Backlog()
        self._ended = False

        def opener() -> Session:
            # Each `async with` block is a run of its own, with its own events.
            self._backlog = Backlog()
            self._ended = False
            post = functools.partial(self._post, self._backlog)
            return open_session(source, options, tuning, post)

        super().__init__(opener, CLOSING_SECONDS)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Event:
        while not self._entered().inherited:
            if self._ended:
                raise StopAsyncIteration
            if self._backlog.waiting:
                _, event = self._backlog.waiting.popleft()
                self._ended = isinstance(event, Summary)
                return event
            await self._next_change()
        raise inherited_error()

    def _post(self, backlog: Backlog[None], event: Event) -> None:
        backlog.add(None, event)
        self._wake()
