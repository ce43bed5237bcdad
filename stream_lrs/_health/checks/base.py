"""What every health test is."""

from typing import ClassVar

from stream_lrs._counting.tape import Tape
from stream_lrs._health.budget import Share
from stream_lrs._health.settings import Settings
from stream_lrs._health.window import WindowStats
from stream_lrs.events import Alarm, Notice

Outcome = Alarm | Notice
INSPECT_HINT = " (`stream-lrs inspect` says more)"


class Check:
    """Overrides `scan` to decide as samples arrive, or `examine` to decide on a whole window."""

    name: ClassVar[str]
    cause: ClassVar[str]
    """What is likely to be wrong when it fires."""
    weight: ClassVar[float] = 1
    """Its part of the false-alarm budget, against the other tests' weights."""
    reserve: ClassVar[float] = 0
    """Weight set aside for false alarms that no cutoff controls."""
    needs_counts: ClassVar[bool] = False
    """Whether `examine` does, so that it sits out the windows that --count-every skips."""
    costly: ClassVar[bool] = False
    """Whether `scan` is, so that it sits out the light windows of --fast. `examine` always does."""
    forgets_all: ClassVar[bool] = False
    """Whether `forget` leaves nothing of earlier scans, so that it may sit out a failed window."""
    advisory: ClassVar[bool] = False
    """It gives notices only."""
    opened_at = 0
    """The offset of the latest gap."""

    def __init__(self, settings: Settings, share: Share) -> None:
        self.settings = settings
        self.share = share
        self.prepare()

    @classmethod
    def applies_to(cls, settings: Settings) -> bool:
        return True

    def prepare(self) -> None:
        """Derive the cutoff, and set up any counters."""

    @property
    def history(self) -> int:
        """How many samples before `start` a scan reads."""
        return 0

    @property
    def cutoff(self) -> object:
        """For the `start` event: where it fires on a full window."""
        return None

    @property
    def doubtful(self) -> bool:
        """Of a costly test: it has gathered more evidence than a sound source often gives it."""
        return False

    def scan(self, tape: Tape, start: int, stop: int) -> Outcome | None:
        """The first failure in [start, stop), the samples that follow the last scan's."""
        return None

    def catch_up(self, tape: Tape, stop: int) -> Outcome | None:
        """A window ends at `stop`: test whatever `scan` has put off."""
        return None

    def forget(self, offset: int) -> None:
        """A window has failed. Evidence up to here is spent, and must not fail a later one too."""
        self.resume(offset)

    def resume(self, offset: int) -> None:
        """Go on from this sample, having sat out those before. The evidence still stands."""

    def start_over(self) -> None:
        """After a gap in an alarm: the source may have been replaced, so an old run must end."""

    def examine(self, window: WindowStats) -> Outcome | None:
        """Must keep no state: a window may be examined twice."""
        return None

    def examine_closely(self, window: WindowStats) -> Outcome | None:
        """The same, for work so costly that only a start-up test and a few later windows get it."""
        return None

    def notice(self, offset: int, message: str) -> Notice:
        return Notice(
            offset,
            f"{message}. Under a claim of {self.settings.claim:g} that may be the source's nature, "
            "so it is no alarm",
        )

    def alarm(
        self, offset: int, value: float, cutoff: float, message: str, cause: str | None = None
    ) -> Alarm:
        return Alarm(
            offset, self.name, value, cutoff, message, (cause or self.cause) + INSPECT_HINT
        )
