"""Visits every reachable state of the real machine, schedule and driver, on a tiny window.

The tests are stand-ins that fire when a script says so, and that write down what they were given.
promises.py watches each step. Offsets are taken relative to the latest sample, so the search ends.
"""

import inspect
import sys
import types
from collections import deque
from typing import NamedTuple
from unittest import mock

from core import promises
from core.promises import Seen

from stream_lrs._checks.base import Check, Latch, Probation
from stream_lrs._checks.turns import Effort
from stream_lrs._core import driver, machine, schedule, suite
from stream_lrs._core.decision import Memory
from stream_lrs._core.inputs import Begin, Break, Examined, Interruption, Lapse
from stream_lrs._measures.window import no_figures
from stream_lrs.events import Alarm, Notice

LINK = Alarm(0, "link", 1, 1, "", "")
MIN_WINDOW = 2
STRIKE_MEMORY = 3
REAL_CODE = {"machine": machine, "schedule": schedule, "driver": driver}


class Setting(NamedTuple):
    window: int
    step: int
    light_windows: int = 0
    count_every: int = 1
    close_look_windows: int | None = None
    """With None, only start-up tests get a close look."""
    withheld: int = 0
    hold: int = 0
    probation: int = 0
    """The costly stand-in needs so many samples to look again."""
    usual_window: int | None = None
    """With this, the window is not the usual one, and so there are reviews."""
    breaks: tuple[str, ...] = tuple(kind.name for kind in Break)


class Move(NamedTuple):
    action: str
    """This is "sample", "open", "lapse", "halt" or the name of a Break."""
    fires: str = ""
    """This names the stand-in that fires, or is "doubt"."""
    lapse: str = ""
    """Another thread brings a Lapse "before" or "during" the examination of a window."""

    def __str__(self):
        return "/".join(filter(None, self))


class Stats(NamedTuple):
    start: int
    stop: int

    def figures(self):
        return {**self.short_tuple_figures(), "lacks": ()}

    def short_tuple_figures(self):
        return {**no_figures(self.start, self.stop), "stable_min_entropy": 1.0}


class StandIn(Check):
    name = "test"
    forgets_all = True
    turn = 1 << 60

    def __init__(self, role, search):
        self.role = role
        self.takes_rounds = role == "rounds"
        self._search = search

    @property
    def doubtful(self):
        return self._search.move.fires == "doubt"

    def scan(self, tape, start, stop):
        self._search.calls.append(promises.Call(self.role, start, stop))
        return self._outcomes(self.role, stop)

    def examine(self, window, turn):
        role = {Effort.CLOSE_LOOK: "close", Effort.GLANCE: "glance"}.get(turn.effort, self.role)
        self._search.calls.append(promises.Call(role, window.start, window.stop, turn.budget))
        return self._outcomes(role, window.stop)

    def _outcomes(self, role, offset):
        fires = self._search.move.fires
        alarm = Alarm(offset, self.name, 1, 1, "", "")
        if fires == "latch" and role == "instant":
            return [alarm, Latch(offset, self.name, "copy")]
        if fires == role == "costly":
            return [alarm, Probation(offset, self._search.setting.probation)]
        return [alarm] if fires == role else []


ROLES = {
    "instant": {suite.SCAN},
    "rounds": {suite.SCAN},
    "costly": {suite.COSTLY_SCAN},
    "window": {suite.WINDOW, suite.CLOSE_LOOK},
    "counted": {suite.COUNTED, suite.GLANCE},
}


class World(NamedTuple):
    machine: object
    scanned_until: tuple[int, ...]
    seen: Seen


class Search:
    def __init__(self, setting, code=REAL_CODE):
        self.setting = setting
        self.move = Move("")
        self.calls = []
        self.steps = 0
        self._code = code
        tests = [suite.Test(StandIn(role, self), work) for role, work in ROLES.items()]
        pace = code["schedule"].Pace(
            setting.light_windows,
            setting.count_every,
            reviews=setting.usual_window is not None,
            min_window=MIN_WINDOW,
            usual_window=setting.usual_window or setting.window,
            close_look_every=(setting.close_look_windows or 1 << 60) * setting.window,
        )
        self._schedule = code["schedule"].Schedule(tests, pace)
        self._first = [
            self._first_world(failure_is_saved, retest)
            for failure_is_saved in (False, True)
            for retest in (False, True)
        ]

    def explore(self):
        """Return the worlds that can be reached, by their keys."""
        reached = {self._key(each): each for each in self._first}
        waiting = deque((each, ()) for each in self._first)
        while waiting:
            world, path = waiting.popleft()
            before = dict(vars(world.machine))
            for move in self._moves(world):
                try:
                    after = self.play(world, move)
                except AssertionError as error:
                    error.add_note(f"after {' '.join(map(str, (*path, move)))}")
                    raise
                if not after.machine.ended and (key := self._key(after)) not in reached:
                    reached[key] = after
                    waiting.append((after, (*path, move)))
            assert vars(world.machine) == before, "a step changes the machine that it starts from"
        return reached

    def play(self, world, move):
        self.move = move
        self.calls = []
        self._seen = world.seen
        self._driver = self._code["driver"].Driver(world.machine, self._schedule, None, Stats)
        self._driver.scanned_until = dict(
            zip(self._schedule.checks, world.scanned_until, strict=True)
        )
        for given in self._inputs(move):
            closes = isinstance(given, Examined | Interruption)
            if closes and move.lapse == "during":
                self._decide(Lapse(""), [])
            self._decide(given, self.calls)
            self.calls = []
            if not closes and move.lapse == "before":
                self._decide(Lapse(""), [])
        scanned_until = tuple(self._driver.scanned_until.values())
        return World(self._driver.machine, scanned_until, self._seen)

    def _first_world(self, failure_is_saved, retest):
        setting = self.setting
        module = self._code["machine"]
        strike_memory = STRIKE_MEMORY * setting.window
        sizes = module.Sizes(
            setting.window, setting.step, setting.withheld, strike_memory, setting.hold
        )
        memory = Memory()
        seen = Seen()
        if failure_is_saved:
            memory = Memory(failure="an earlier one", probation=setting.probation)
            seen = Seen(
                faultless=False, latched=True, saved=True, asked=retest, needed=setting.probation
            )
        first, _ = module.Machine(sizes, memory).step(Begin(Notice(0, ""), retest))
        assert (first.state == "failed") == failure_is_saved, "a restart forgets a failure"
        return self.play(World(first, (0,) * len(ROLES), seen), Move("open"))

    def _inputs(self, move):
        running = self._driver
        if move.action == "sample":
            return running.advance(running.machine.offset + 1)
        if move.action == "open":
            return [running.open()]
        if move.action == "lapse":
            return [Lapse("")]
        if move.action == "halt":
            return running.interrupt(Interruption(Break.STOP), with_window=False)
        alarm = LINK if move.action in promises.WITH_ALARM else None
        given = Interruption(Break[move.action], alarm=alarm)
        return [given] if given.kind is Break.CRASH else running.interrupt(given)

    def _decide(self, given, calls):
        before = self._driver.machine
        after, decision = before.step(given)
        self.steps += 1
        self._seen = promises.watch(self.setting, self._seen, calls, given, before, after, decision)
        self._driver.machine = after

    def _moves(self, world):
        now = world.machine
        yield from (Move("lapse"), Move("halt"))
        # A start begins only just after a break.
        if self.setting.withheld and world.seen.just_interrupted:
            yield Move("open")
        yield from (Move("sample", fires) for fires in ("", "instant", "latch", "costly"))
        if now.offset + 1 == self._schedule.next_pause(now):
            yield from self._with_a_window("sample", now)
        for name in self.setting.breaks:
            yield Move(name)
            if name != "CRASH" and self._schedule.partial_window(now, Break[name]):
                yield from self._with_a_window(name, now)

    def _with_a_window(self, action, now):
        yield Move(action, "window")
        if action == "sample" or action == "END":
            yield from (Move(action, fires) for fires in ("rounds", "counted", "close"))
        if action == "sample" and self.setting.light_windows:
            yield from (Move(action, "doubt"), Move(action, "glance"))
        if now.state == "healthy":
            yield Move(action, lapse="during")
        if now.state == "healthy" and action == "sample":
            yield Move(action, lapse="before")

    def _key(self, world):
        """Offsets that lie too far back to matter any more are all the same."""
        now = world.machine
        setting = self.setting
        fields = dict(vars(now))
        for name in ("sizes", "totals", "offset"):
            del fields[name]
        fields["memory"] = now.memory.failure is None
        for name in ("settled", "examined", "fully_tested", "window_start"):
            fields[name] = now.offset - fields[name]
        fields["pool_start"] = min(setting.window, now.offset - now.pool_start)
        fields["earliest_pass"] = max(0, now.earliest_pass - now.window_start)
        fields["earliest_recovery"] = max(0, now.earliest_recovery - now.window_stop)
        usual = setting.usual_window or 0
        fields["clean_from"] = min(usual, now.reviewed - now.clean_from)
        fields["reviewed"] = now.offset - now.reviewed if usual else 0
        fields["whole_windows"] %= setting.count_every
        fields["began_healthy"] &= setting.light_windows > 0
        fields["withholding"] = tuple(
            (now.offset - max(each.start, now.settled), now.offset - each.stop)
            for each in now.withholding
        )
        ages = (now.offset - each for each in now.strikes)
        fields["strikes"] = tuple(age for age in ages if age < STRIKE_MEMORY * setting.window)
        # The scans of a window that has failed are never made up.
        behind = [
            min(now.offset - each, max(usual, setting.window) + 1) for each in world.scanned_until
        ]
        behind = () if now.fired else tuple(behind)
        phase = now.offset % ((setting.close_look_windows or 0) * setting.window or 1)
        if usual and setting.count_every > 1:
            phase = phase, now.offset % (setting.count_every * min(setting.step, usual))
        return (*fields.values(), behind, phase, min(now.offset, setting.window), world.seen)


def with_planted_fault(right, wrong):
    """Load the three modules again, with one passage of their source replaced, or several."""
    sources = {name: inspect.getsource(module) for name, module in REAL_CODE.items()}
    changes = [(right, wrong)] if isinstance(right, str) else zip(right, wrong, strict=True)
    for old, new in changes:
        assert sum(source.count(old) for source in sources.values()) == 1
        sources = {name: source.replace(old, new) for name, source in sources.items()}
    code = {name: types.ModuleType(module.__name__) for name, module in REAL_CODE.items()}
    with mock.patch.dict(sys.modules, {each.__name__: each for each in code.values()}):
        for name, module in code.items():
            exec(sources[name], vars(module))
    return code
