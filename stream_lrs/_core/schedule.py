"""Which tests run on the next stretch of samples, and how hard.

Every answer is a pure function of the machine, so it is fixed before the stretch is seen. That is
why the proofs of the cutoffs hold at every setting.

The window sets when verdicts come, and not what is seen. If it is shorter than the default, or
twice as long, the tests of a window also get a *review* of the latest 2^20 samples, once in so
many. A review never reaches back into a failed window. While few samples lie behind it, one comes
each time that their number has doubled. Windows and reviews each get half of a test's share.

A test is spared work in five cases:

1. With --fast, a healthy run has light windows. Only the SCAN tests see those, and any that
   takes a GLANCE. The COSTLY_SCAN tests wait for the next fully tested window, and then take the
   latest `make_up` samples.
2. With --count-every, the COUNTED tests see only some windows of a healthy run. If another test
   fires on a window, they see that one too. Key bytes and a baseline allow no such saving.
3. A CLOSE_LOOK is given to each start-up test, to the reviews of a young stream, and once in
   `close_look_every` samples. It is left out if a test has already fired.
4. A test with `cadences` examines only the windows that they name, with the effort that they name.
   But every search runs in a review, in each window of key bytes that is not short, at the end of
   the input, and in a partial window that vouches for light ones.
5. Once a window has failed, a test that has been reported has nothing to add, and sits it out.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stream_lrs._checks.base import Check
from stream_lrs._checks.turns import Effort, Turn
from stream_lrs._core.inputs import Break
from stream_lrs._core.machine import FAILED, HEALTHY, Machine
from stream_lrs._core.suite import CLOSE_LOOK, COSTLY_SCAN, COUNTED, GLANCE, SCAN, WINDOW, Test
from stream_lrs._settings import DEFAULT_WINDOW, MIN_WINDOW, Settings

# A close look costs as much as a few windows.
CLOSE_LOOK_EVERY = 256 * DEFAULT_WINDOW
# Pooled pieces are examined again once this much of them is new, so many gaps cost little.
_POOL_GROWTH = 0.1
_FIRST_ROUND = 1024


class Pace(NamedTuple):
    light_windows: int = 0
    """So many lie between one fully tested window and the next, while all is well."""
    count_every: int = 1
    reviews: bool = False
    every_search: bool = False
    """Every search runs in every fully tested window."""
    min_window: int = MIN_WINDOW
    usual_window: int = DEFAULT_WINDOW
    close_look_every: int = CLOSE_LOOK_EVERY


def pace_for(settings: Settings) -> Pace:
    return Pace(
        settings.light_windows,
        1 if settings.counts_every_window else settings.count_every,
        reviews=settings.has_reviews,
        # In a short window, the searches would find little that the reviews do not.
        every_search=settings.full_entropy and settings.window >= DEFAULT_WINDOW,
        close_look_every=CLOSE_LOOK_EVERY,
    )


def unheld_samples(settings: Settings) -> int:
    """Bound the samples of a fault that a short window's gate can release before a review fires.

    The first review that holds nothing but the fault ends less than two of their periods after it
    began, and each period is rounded up to a fully tested window.
    """
    rounding = (1 + settings.light_windows) * settings.step
    return max(0, 2 * DEFAULT_WINDOW + rounding - settings.held_samples)


class PendingWindow(NamedTuple):
    start: int
    stop: int
    new_samples: int
    """It may spend the false-alarm budget of only so many samples, its last."""
    stands_for: int = 1
    """This counts the window itself and the light ones just before it. It is 0 for a light one."""
    is_review: bool = False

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
        self._searching = [check for check, work in tests if CLOSE_LOOK in work]
        self._glancing = [check for check, work in tests if GLANCE in work]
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

    def next_pause(self, machine: Machine) -> int:
        """Return the next sample at which a window ends, or a review may be due."""
        usual = self.pace.usual_window
        if not self.pace.reviews or machine.sizes.window < usual:
            return machine.window_stop
        return min(machine.window_stop, machine.offset + usual - _unreviewed(machine) % usual)

    def review(self, machine: Machine) -> PendingWindow | None:
        """Return the review that is due at the machine's offset, if there is one."""
        if not self.pace.reviews or self.refuted_by(machine.fired) or not self._review_due(machine):
            return None
        usual = self.pace.usual_window
        new_samples = _unreviewed(machine)
        start = max(machine.clean_from, machine.offset - usual)
        stands_for = -(-new_samples // min(machine.sizes.step, usual))
        return PendingWindow(start, machine.offset, new_samples, stands_for, is_review=True)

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

    def plan_glance(self, window: PendingWindow) -> list[Task]:
        """Plan the quick look at a light window. It spends no budget, so no proved test has one."""
        turn = Turn(Effort.GLANCE, window.stop - window.new_samples, window.stop, 0)
        return [Task(check, turn) for check in self._glancing]

    def is_counted(self, machine: Machine, window: PendingWindow, ahead: int = 0) -> bool:
        """Say whether a whole window of a healthy run has its turn to be counted."""
        return (machine.whole_windows + ahead) % self.pace.count_every < window.stands_for

    def plan_window(
        self, machine: Machine, window: PendingWindow, before: Break | None = None
    ) -> WindowPlan:
        """Plan the examination of a whole window, a review, or the partial one `before` a break."""
        routine = self._routine_turn(machine, window)
        last_chance = before is Break.END or (before is not None and window.stands_for > 1)
        every_search = self.pace.every_search or window.is_review or last_chance
        refuted = self.refuted_by(machine.fired)
        tasks = [
            Task(check, turn)
            for check in self._examining
            if not (refuted and check.name in machine.reported)
            and (turn := _hardest_turn(check, routine, every_search and check in self._searching))
        ]
        start_up_test = not window.is_review and self._is_start_up_test(machine, before)
        closely = start_up_test or _reaches_a_multiple(routine, self.pace.close_look_every)
        if window.is_review:
            usual = self.pace.usual_window
            young = machine.reviewed - machine.clean_from < usual
            closely = closely or young or machine.in_alarm
            counted_every = self.pace.count_every * min(machine.sizes.step, usual)
            counted = young or _reaches_a_multiple(routine, counted_every)
        else:
            counted = before is not None or self.is_counted(machine, window)
        close_look = []
        if closely and not refuted:
            close = routine._replace(effort=Effort.CLOSE_LOOK)
            close_look = [Task(x, close) for x in self._searching if (x, close) not in tasks]
        if counted or machine.state is not HEALTHY:
            return WindowPlan(tasks, True, start_up_test, close_look, ())
        uncounted = [each for each in tasks if each.check not in self._counted]
        return WindowPlan(uncounted, False, start_up_test, close_look, tasks)

    def _routine_turn(self, machine: Machine, window: PendingWindow) -> Turn:
        since = window.stop - window.new_samples
        if not window.is_review:
            since -= (window.stands_for - 1) * machine.sizes.step
        budget = window.new_samples / 2 if self.pace.reviews else window.new_samples
        return Turn(Effort.ROUTINE, since, window.stop, budget, window.stands_for)

    def _is_start_up_test(self, machine: Machine, before: Break | None = None) -> bool:
        if machine.state is HEALTHY:
            return False
        if before is not None:
            return before is Break.END
        if machine.sizes.window >= self.pace.usual_window:
            return True
        # A close look costs far more than a short window, so it waits for one that can pass.
        return machine.may_start_up and (machine.on_demand or machine.state is not FAILED)

    def _review_due(self, machine: Machine) -> bool:
        usual = self.pace.usual_window
        unreviewed = _unreviewed(machine)
        if machine.sizes.window > usual:
            light = self.whole_window(machine).light
            period = usual * (1 + self.pace.light_windows) if light else usual
            return unreviewed >= period and unreviewed % usual == 0
        # A short window's reviews come as it ends, so that they share its verdict.
        if machine.offset < machine.window_stop or self.whole_window(machine).light:
            return False
        # It may have been a review that fired, and that must look again before a recovery.
        if machine.probation > machine.sizes.window and self._is_start_up_test(machine):
            return True
        doubling = max(machine.reviewed - machine.clean_from, 2 * machine.sizes.window)
        return unreviewed >= min(doubling, usual)


def scan_end(check: Check, start: int, stop: int) -> int:
    """Return where a check's scan from `start` should end. A round may end beyond `stop`.

    Rounds double in length up to the check's turn, so that a gross fault shows early.
    """
    if not check.takes_rounds:
        return stop
    if start < check.turn:
        return min(check.turn, max(_FIRST_ROUND, 1 << start.bit_length()))
    return (start // check.turn + 1) * check.turn


def _unreviewed(machine: Machine) -> int:
    return machine.offset - machine.reviewed


def _reaches_a_multiple(turn: Turn, period: int) -> bool:
    return turn.since // period < turn.stop // period


def _light_windows_held(machine: Machine) -> int:
    return (machine.examined - machine.fully_tested) // machine.sizes.step


def _hardest_turn(check: Check, routine: Turn, every_search: bool) -> Turn | None:
    if not check.cadences:
        return routine
    efforts = [each.effort for each in check.cadences if each.is_due(routine)]
    if every_search:
        efforts.append(Effort.FAR_SEARCH)
    return routine._replace(effort=max(efforts)) if efforts else None
