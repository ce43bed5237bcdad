"""This runs a monitor on threads of its own, for a daemon."""

from collections.abc import Callable
from typing import Self, Unpack

from firmware_bridge import Options, SourceLike
from stream_lrs._monitor import Keywords
from stream_lrs._service.embedding import CLOSING_SECONDS, check_keywords, open_session
from stream_lrs._service.status import Status
from stream_lrs.events import Alarm, Event


class BackgroundMonitor:
    """It follows `source` for the length of a `with` block.

    That is any SOURCE of `stream-lrs monitor`, a binary file object, or a function `read(size)`.
    `options` say how to open and decode it; the other keywords are Monitor's. The source is opened
    here, so a bad one raises firmware_bridge.SourceError at once. Each callback runs on a thread of
    its own: one that raises or hangs stops neither the tests nor the other.
    """

    def __init__(
        self,
        source: SourceLike,
        options: Options | None = None,
        *,
        on_event: Callable[[Event], object] | None = None,
        on_alarm: Callable[[Alarm], object] | None = None,
        **tuning: Unpack[Keywords],
    ) -> None:
        check_keywords(self, tuning, on_event=on_event, on_alarm=on_alarm)
        self._session = open_session(source, options, tuning, on_event, on_alarm)

    def __enter__(self) -> Self:
        self._session.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def status(self) -> Status:
        """Return a frozen snapshot. Any thread may ask, at any time."""
        return self._session.status

    def wait_until_healthy(self, timeout: float | None = None) -> bool:
        """Wait for the start-up test, and say whether it passed.

        The answer is False on an alarm, after `timeout`, or once testing is over.
        A file that was tested to its end, and passed, gives True.
        """
        return self._session.wait_until_healthy(timeout)

    def wait(self, timeout: float | None = None) -> bool:
        """Wait until the source has ended and the callbacks know. Return False on a timeout."""
        return self._session.inherited or self._session.listeners.join(timeout)

    def test_on_demand(self) -> None:
        """Run a start-up test on the next window. If it passes, a latched failure is cleared."""
        self._session.test_on_demand()

    def close(self) -> None:
        """Test what has been read, for up to half a second, and release the source."""
        self._session.close(CLOSING_SECONDS)
