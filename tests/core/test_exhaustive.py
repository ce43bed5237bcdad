"""No reachable state of the core breaks a promise, and the search finds faults planted in it."""

import pytest
from core.search import Move, Search, Setting, with_planted_fault
from tiers import slow_one_in

FEW_BREAKS = ("GAP", "STALL", "END")

SMALL = Setting(2, 2, light_windows=1)
SLIDING = Setting(3, 2, light_windows=1)
SPARING = Setting(2, 2, count_every=2, close_look_windows=2, breaks=FEW_BREAKS)
WITHHOLDING = Setting(2, 2, withheld=2, breaks=FEW_BREAKS)
KEYS = Setting(2, 2, hold=4, breaks=FEW_BREAKS)
SHORT_WINDOW = Setting(2, 2, probation=3, usual_window=4, breaks=("GAP", "END"))
LONG_WINDOW = Setting(4, 4, usual_window=2, breaks=("END",))
QUICK = [KEYS, LONG_WINDOW]
LARGE = [
    SPARING,
    WITHHOLDING,
    Setting(3, 3, light_windows=2),
    Setting(3, 2, light_windows=2),
    Setting(3, 3),
    Setting(3, 2),
    Setting(3, 1),
    Setting(2, 1, 1, count_every=2, close_look_windows=2, withheld=1, breaks=("GAP", "END")),
    Setting(2, 1, 1, hold=2, probation=3, usual_window=4, breaks=("GAP", "ON_DEMAND", "END")),
    Setting(4, 4, 1, hold=4, usual_window=2, breaks=("END",)),
    Setting(2, 2, hold=4),
]


def name_of(setting):
    return " ".join(f"{name}={value}" for name, value in list(setting._asdict().items())[:-1])


def recovers(search, world):
    """Say whether good samples open the gate after a reboot and an on-demand test."""
    for action in ("REBOOT", "ON_DEMAND"):
        world = search.play(world, Move(action))
    for _ in range(2 * search.setting.window + (search.setting.usual_window or 0)):
        world = search.play(world, Move("sample"))
        if world.machine.state == "healthy":
            return True
    return False


@pytest.mark.timeout(900)
@pytest.mark.parametrize(
    "setting",
    [
        *QUICK,
        *(pytest.param(each, marks=pytest.mark.slow) for each in (SMALL, SHORT_WINDOW)),
        *(pytest.param(each, marks=pytest.mark.exhaustive) for each in LARGE),
    ],
    ids=name_of,
)
def test_no_reachable_state_breaks_a_promise(setting):
    search = Search(setting)
    reached = search.explore()
    print(f"{name_of(setting)}: {len(reached):,} states, {search.steps:,} steps")
    worlds = {key[:-1]: world for key, world in reached.items()}.values()
    assert {each.machine.state for each in worlds} == {"starting", "healthy", "alarmed", "failed"}
    assert all(recovers(search, each) for each in worlds)


def planted(what, right, wrong, promise, setting=SLIDING):
    return pytest.param(right, wrong, promise, setting, id=what)


IN_THE_MACHINE = [
    planted(
        "an error is the end of the input",
        "given.kind is Break.END and not self.in_alarm",
        "given.kind in ENDS and not self.in_alarm",
        "passes untested|opens the gate",
    ),
    planted(
        "an error is a start-up test",
        ("may_pass = given.kind is Break.END and", "return before is Break.END"),
        ("may_pass = given.kind in ENDS and", "return True"),
        "healthy shows",
    ),
    planted("reboots pile up", "kind is Break.REBOOT and self", "False and self", "untested"),
    planted("an alarm drops nothing", "if after.in_alarm:", "if False:", "untested|unscanned"),
    planted(
        "requests pile up",
        "(kind is Break.ON_DEMAND and self.on_demand)",
        "False",
        "too much is held",
        SLIDING._replace(breaks=("ON_DEMAND",)),
    ),
    planted("a release is forgotten", "        self._drop(stop)\n", "", "twice"),
    planted("a partial window releases", "(vouched_for, out)", "(self.examined, out)", "untested"),
    planted(
        "sliding windows release at once",
        "self._release(self.window_start -",
        "self._release(self.offset -",
        "before its last window",
    ),
    planted(
        "a lapse needs no new test",
        "self.earliest_pass = self.offset\n                out",
        "out",
        "healthy shows|untested",
    ),
    planted(
        "a failed window is a start-up test",
        "self.earliest_pass = self.offset\n        self.on_demand",
        "self.on_demand",
        "healthy shows|untested",
    ),
    planted("a failing board recovers", "and not self.board_failing", "", "healthy shows|untested"),
    planted(
        "a gap stays healthy",
        "(STARTING, STARTING, ALARMED,",
        "(STARTING, HEALTHY, ALARMED,",
        "healthy shows",
    ),
    planted(
        "a failure clears itself",
        "HEALTHY,  HEALTHY, FAILED)",
        "HEALTHY,  HEALTHY, HEALTHY)",
        "failure",
    ),
    planted("unexamined samples pass", "if start > self.examined:", "if False:", "untested"),
    planted("a gap loses samples", "if kind is Break.REBOOT and self", "if self", "is lost"),
    planted("a failure is not kept", "(failure=failure, ", "(", "a restart forgets"),
    planted("a cleared failure comes back", "(failure=None, ", "(", "invents"),
    planted("nothing is saved", "out.save = self.memory", "pass", "a restart forgets"),
    planted(
        "a kept failure is only an alarm",
        "self._fail(failure, self.offset, out)",
        "pass",
        "a restart forgets",
    ),
    planted(
        "an alarm is kept quiet",
        "self.reported = frozenset()\n        self.probation",
        "self.probation",
        "not reported",
    ),
    planted(
        "a light window releases",
        "        if window.light:\n            self.uncleared",
        "        if False:\n            self.uncleared",
        "untested|too many",
    ),
    planted(
        "a stop frees light windows", "else self.fully_tested", "else self.examined", "untested"
    ),
    planted("doubt frees everything", " - in_doubt", "", "doubt"),
    planted(
        "doubt ends in light windows", "(passed and window.doubtful)", "False", "doubt|too many"
    ),
    planted("any window starts it up", " and window.start_up_test", "", "no close look"),
    planted("nothing is recalled", "out.recall = True", "pass", "recalls nothing"),
    planted("a stop is a pass", "end.kind is Break.END and out", "out", "without its end"),
    planted(
        "it is ready at once", "elif self.state is HEALTHY:", "else:", "ready while not healthy"
    ),
    planted("a start gets out", "self._withhold_start()", "pass", "fingerprinted", WITHHOLDING),
    planted(
        "a second start frees the first",
        "start = earlier.pop().start",
        "earlier.pop()",
        "fingerprinted",
        WITHHOLDING,
    ),
    planted(
        "a start is withheld only until a release",
        "[0].stop <= self.settled",
        "[0].start < self.settled",
        "fingerprinted",
        WITHHOLDING._replace(withheld=3),
    ),
    planted("key bytes do not wait", " - self.sizes.hold", "", "do not wait", KEYS),
    planted("the end frees key bytes", "if self.sizes.hold:", "if False:", "partial window", KEYS),
    planted(
        "it recovers after one window",
        "self.window_stop >= self.earliest_recovery",
        "True",
        "looked again",
        SHORT_WINDOW,
    ),
    planted(
        "a restart forgets the probation",
        "self.probation = self.memory.probation",
        "pass",
        "looked again",
        SHORT_WINDOW,
    ),
    planted(
        "a retest that is cut short is healthy",
        "self.failure_untold = True",
        "pass",
        "ends without an alarm",
    ),
    planted(
        "a review reaches into an old fault",
        "self.clean_from = self.offset",
        "pass",
        "wrong samples",
        SHORT_WINDOW,
    ),
]
IN_THE_SCHEDULE = [
    planted(
        "a short window has no review",
        "return unreviewed >= min(doubling, usual)",
        "return False",
        "review comes too seldom",
        SHORT_WINDOW,
    ),
    planted(
        "a long window has no review",
        "unreviewed >= period and",
        "False and",
        "review comes too seldom",
        LONG_WINDOW,
    ),
    planted(
        "a review's alarm is cleared by a window",
        "outcomes.append(Probation(review.stop, review.stop - review.start))",
        "pass",
        "review has looked again",
        SHORT_WINDOW,
    ),
    planted(
        "a review spends a window's share",
        "window.new_samples / 2 if",
        "window.new_samples if",
        "spent twice",
        SHORT_WINDOW,
    ),
    planted(
        "pooled pieces spend twice", "min(step, stop - machine.examined)", "step", "spent twice"
    ),
    planted(
        "a gap hides light windows",
        "if held := _light_windows_held(machine):",
        "if held := 0:",
        "vouch|lost",
    ),
    planted(
        "a start-up test is light",
        "if machine.state is not HEALTHY:\n            stands",
        "if False:\n            stands",
        "not healthy",
    ),
    planted("the costly scans never wake", "resting and not waking", "resting", "unscanned"),
    planted(
        "they make up too little", "max(window, self.pace.usual_window)", "window - 1", "unscanned"
    ),
    planted(
        "a reported test sits out the start-up test",
        "check in plan.spared and self._is_refuted(found)",
        "check in plan.spared",
        "unscanned",
    ),
    planted(
        "a reported test examines nothing",
        "(refuted and check.name in machine.reported)",
        "(check.name in machine.reported)",
        "unexamined|not counted",
    ),
    planted(
        "a window's end ends no round",
        "closing is not None and scanned",
        "False and scanned",
        "unscanned",
    ),
    planted(
        "a light window ends no round",
        "self._finish_scans(window)\n            yield from self._glance",
        "self._glance",
        "unscanned",
    ),
    planted("a light window skips the baseline", "yield from self._glance(window)", "", "glance"),
    planted(
        "a start-up test is not counted",
        "counted or machine.state is not HEALTHY",
        "counted",
        "not counted",
        SPARING,
    ),
    planted(
        "a partial window is not counted",
        "before is not None or self.is_counted",
        "self.is_counted",
        "partial window is not counted",
        SPARING,
    ),
    planted(
        "a healthy run is never counted",
        "or self.is_counted(machine, window)",
        "",
        "counted too seldom",
        SPARING,
    ),
    planted(
        "a start-up test is no closer", "closely = start_up_test or", "closely =", "no close look"
    ),
    planted(
        "a healthy run gets no close look",
        " or _reaches_a_multiple(routine, self.pace.close_look_every)",
        "",
        "close look comes too seldom",
        SPARING,
    ),
]


@pytest.mark.parametrize(
    ("right", "wrong", "promise", "setting"), slow_one_in(3, IN_THE_MACHINE + IN_THE_SCHEDULE)
)
def test_a_planted_fault_is_found(right, wrong, promise, setting):
    code = with_planted_fault(right, wrong)
    with pytest.raises(AssertionError, match=promise):
        Search(setting, code).explore()
