"""Which tests run on the next stretch of samples, and how hard.

Every answer is a pure function of the machine, so it is fixed before the stretch is seen. That is
why the proofs of the cutoffs hold at every setting. A test is spared work in five cases:

1. With --fast, a healthy run has light windows. Only the SCAN tests see those. The COSTLY_SCAN
   tests wait for the next fully tested window, and then take the latest `make_up` samples.
2. With --count-every, the COUNTED tests see only some windows of a healthy run. If another test
   fires on a window, they see that one too.
3. A CLOSE_LOOK is given to each start-up test, and once in `close_look_windows` windows. It is
   left out if a test has already fired.
4. A test with `cadences` examines only the windows that they name, with the effort that they name.
5. Once a window has failed, a test that has been reported has nothing to add, and sits it out.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stream_lrs._checks.base import Check
from stream_lrs._checks.turns import Effort, Turn
from stream_lrs._core.inputs import Break
from stream_lrs._core.machine import HEALTHY, Machine
from stream_lrs._core.suite import CLOSE_LOOK, COSTLY_SCAN, COUNTED, SCAN, WINDOW, Test
from stream_lrs._settings import DEFAULT_WINDOW, MIN_WINDOW, Settings

# A close look costs as much as a few windows.
CLOSE_LOOK_WINDOWS = 256
# Pooled pieces are examined again once this much of them is new, so many gaps cost little.
_POOL_GROWTH = 0.1
_FIRST_ROUND = 1024


class Pace(NamedTuple):
    light_windows: int = 0
    """So many lie between one fully tested window and the next, while all is well."""
    count_every: int = 1
    min_window: int = MIN_WINDOW
    usual_window: int = DEFAULT_WINDOW
    """A shorter window brings neither more close looks nor a shorter make-up."""
    close_look_windows: int = CLOSE_LOOK_WINDOWS


def pace_for(settings: Settings) -> Pace:
    # A baseline is a record of the counts' figures, and every window must meet it.
    count_every = settings.count_every if settings.baseline is None else 1
    return Pace(settings.light_windows, count_every, close_look_windows=CLOSE_LOOK_WINDOWS)


class PendingWindow(NamedTuple):
    start: int
    stop: int
    new_samples: int
    """It may spend the false-alarm budget of only so many samples, its last."""
    stands_for: int = 1
    """This counts the window itself and the light ones just before it. It is 0 for a light one."""

    @property
    def light(self) -> bool:
        return self.stands_for == 0


class ScanPlan(NamedTuple):
    checks: Sequence[Check]
    earliest: int
    """A check that is further behind skips the samples before this one."""
    spared: Sequence[Check]
    """These sit out the stretch once it has refuted the claim."""


class Task(NamedTuple):
    check: Check
    turn: Turn


class WindowPlan(NamedTuple):
    tasks: Sequence[Task]
    counted: bool
    start_up_test: bool
    close_look: Sequence[Task]
    """These run only if the tasks have not refuted the claim."""
    recount: Sequence[Task]
    """These replace the tasks of a window that is not counted, if anything fires on it."""


class Schedule:
    """It holds only the tests and the settings, and never changes."""

    def __init__(self, tests: Sequence[Test], pace: Pace) -> None:
        self.pace = pace
        self.checks = [check for check, _ in tests]
        self.costly = [check for check, work in tests if COSTLY_SCAN in work]
        self._cheap = [check for check, work in tests if SCAN in work]
        self._scanning = [each for each in self.checks if each in self._cheap + self.costly]
        self._counted = {check for check, work in tests if COUNTED in work}
        self._examining = [check for check, work in tests if WINDOW in work or COUNTED in work]
        self._closely = [check for check, work in tests if CLOSE_LOOK in work]
        self._refuting = {each.name for each in self.checks if each.refutes_claim}

    def refuted_by(self, fired: Iterable[str]) -> bool:
        """Say whether any of these tests has shown that the samples break the claim."""
        return not self._refuting.isdisjoint(fired)

    def make_up(self, window: int) -> int:
        """Return how many samples in a row the costly scans get after sitting out."""
        return max(window, self.pace.usual_window)

    def whole_window(self, machine: Machine, ahead: int = 0) -> PendingWindow:
        """Return the next whole window; or a later one, as long as nothing interrupts."""
        step = machine.sizes.step
        start = machine.window_start + ahead * step
        stop = start + machine.sizes.window
        new_samples = min(step, stop - machine.examined)
        light_windows = self.pace.light_windows
        if machine.state is not HEALTHY:
            stands_for = 1 if ahead else 1 + _light_windows_held(machine)
        elif (machine.uncleared + ahead) % (light_windows + 1) < light_windows:
            stands_for = 0
        else:
            stands_for = 1 + min(light_windows, _light_windows_held(machine) + ahead)
        return PendingWindow(start, stop, new_samples, stands_for)

    def partial_window(self, machine: Machine, kind: Break) -> PendingWindow | None:
        """Return the window to examine before a break, if there is enough that is new."""
        stop = machine.offset
        if held := _light_windows_held(machine):
            # It must vouch for the light windows, so it is as long as a whole one.
            new_samples = min(machine.sizes.step, stop - machine.fully_tested)
            return PendingWindow(stop - machine.sizes.window, stop, new_samples, 1 + held)
        start = max(machine.pool_start, stop - machine.sizes.window)
        pooled = stop - start
        new_samples = stop - machine.examined
        grown = pooled >= self.pace.min_window and new_samples >= _POOL_GROWTH * pooled
        # If little has come since the last window, this one reaches back into it.
        start = min(start, stop - self.pace.min_window)
        if new_samples and start >= 0 and (grown or machine.begins_afresh(kind)):
            return PendingWindow(start, stop, new_samples)
        return None

    def plan_scan(self, machine: Machine, closing: PendingWindow | None = None) -> ScanPlan:
        """Plan the scans of the next samples, or those that come as a window is `closing`."""
        resting = self.pace.light_windows > 0 and machine.began_healthy
        waking = closing is not None and not closing.light
        checks = self._cheap if resting and not waking else self._scanning
        earliest = machine.offset - self.make_up(machine.sizes.window)
        spared = []
        if reported := machine.reported:
            spared = [each for each in checks if each.name in reported and each.forgets_all]
        return ScanPlan(checks, earliest, spared)

    def is_counted(self, machine: Machine, window: PendingWindow, ahead: int = 0) -> bool:
        """Say whether a whole window of a healthy run has its turn to be counted."""
        return (machine.whole_windows + ahead) % self.pace.count_every < window.stands_for

    def plan_window(
        self, machine: Machine, window: PendingWindow, before: Break | None = None
    ) -> WindowPlan:
        """Plan the examination of a whole window, or of the partial one `before` a break."""
        since = window.stop - window.new_samples - (window.stands_for - 1) * machine.sizes.step
        routine = Turn(Effort.ROUTINE, since, window.stop, window.new_samples, window.stands_for)
        refuted = self.refuted_by(machine.fired)
        tasks = [
            Task(check, turn)
            for check in self._examining
            if not (refuted and check.name in machine.reported)
            and (turn := _hardest_turn(check, routine))
        ]
        healthy = machine.state is HEALTHY
        start_up_test = not healthy and before in (None, Break.END)
        length = max(window.stop - window.start, self.pace.usual_window)
        every = self.pace.close_look_windows * length
        close_look = []
        if not refuted and (start_up_test or since // every < window.stop // every):
            close = routine._replace(effort=Effort.CLOSE_LOOK)
            close_look = [Task(each, close) for each in self._closely if (each, close) not in tasks]
        if before is not None or not healthy or self.is_counted(machine, window):
            return WindowPlan(tasks, True, start_up_test, close_look, ())
        uncounted = [each for each in tasks if each.check not in self._counted]
        return WindowPlan(uncounted, False, start_up_test, close_look, tasks)


def scan_end(check: Check, start: int, stop: int) -> int:
    """Return where a check's scan from `start` should end. A round may end beyond `stop`.

    Rounds double in length up to the check's turn, so that a gross fault shows early.
    """
    if not check.takes_rounds:
        return stop
    if start < check.turn:
        return min(check.turn, max(_FIRST_ROUND, 1 << start.bit_length()))
    return (start // check.turn + 1) * check.turn


def _light_windows_held(machine: Machine) -> int:
    return (machine.examined - machine.fully_tested) // machine.sizes.step


def _hardest_turn(check: Check, routine: Turn) -> Turn | None:
    if not check.cadences:
        return routine
    efforts = [each.effort for each in check.cadences if each.is_due(routine)]
    return routine._replace(effort=max(efforts)) if efforts else None
