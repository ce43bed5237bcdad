"""Every reachable state of the real machine, on a tiny window, under every input.

An observer that knows only the inputs and the outputs keeps a record of each held sample, and
checks the promises. Offsets are taken relative to the latest sample, so the search is finite.
"""

import dataclasses
import inspect
import sys
import types
from collections import deque
from pathlib import Path
from typing import NamedTuple

import pytest
import state_diagram

from stream_lrs._health import state_machine
from stream_lrs.events import Alarm

FIRED, LINK = (Alarm(0, test, 1, 1, "", "") for test in ("test", "link"))
FIGURES = dict.fromkeys(["stable_min_entropy", "theta_hat", "orders", "longest_repeat"])
WITH_ALARM = ("BOARD_FAILED", "BOARD_FAILING", "STALL", "ERROR")
MIN_WINDOW, STRIKE_MEMORY = 2, 3


class Seen(NamedTuple):
    """What the observer remembers. Counts are of samples back from the latest."""

    held: str = ""
    """A letter a sample: untested, passed a light window or a partial one, vouched for, or bad."""
    undisturbed: int = 0
    """Since the last alarm, failed window, reboot or lapse, or the end of a healthy run."""
    unspent: int = 0
    tested: bool = False
    """A start-up test has passed, and nothing has happened since."""
    suspect: bool = False
    """A test has fired since the last window."""
    board_failing: bool = False
    asked: bool = False
    faultless: bool = True
    """Nothing has happened that justifies dropping a sample."""
    latched: bool = False
    """A failure was announced, in this run of the monitor or an earlier one, and not cleared."""
    lights: int = 0
    """The light windows since the last that was fully tested and left no doubt."""


def inputs(module, machine):
    """Each with the window that it holds, in every order in which the engine can bring them."""

    def results(due):
        figures = {
            **FIGURES,
            "start": due.start,
            "offset": due.stop,
            "samples": due.stop - due.start,
        }
        passed = module.Examined(figures, [])
        if not due.stands_for:
            return [passed]
        doubtful = [passed._replace(doubtful=True)] * bool(machine.sizes.light_windows)
        return [passed, module.Examined(figures, [FIRED]), *doubtful]

    yield module.Lapse(""), None
    yield module.Interruption(module.Break.ERROR, alarm=LINK), None  # A crash, at any moment.
    if (whole := machine.whole_window()).stop == machine.offset:
        yield from ((each, whole) for each in results(whole))
        return
    yield from ((module.Scanned(machine.offset + 1, each), None) for each in ([], [FIRED]))
    yield module.Scanned(machine.offset + 1, [FIRED, module.Latch(machine.offset, "copy")]), None
    yield module.Interruption(module.Break.STOP), None  # With no time left for a window.
    for kind in module.Break:
        due = machine.partial_window(kind)
        for partial in results(due) if due else [None]:
            alarm = LINK if kind.name in WITH_ALARM else None
            yield module.Interruption(kind, alarm=alarm, partial=partial), due


def observe(seen, before, given, due, after):
    held, undisturbed, unspent, tested, suspect, board_failing, *rest = seen
    asked, faultless, latched, lights = rest
    size, name = before.sizes.window, type(given).__name__
    kind = given.kind.name if name == "Interruption" else None
    window = given if name == "Examined" else getattr(given, "partial", None)

    if name == "Scanned":
        held, undisturbed, unspent = held + "u", undisturbed + 1, unspent + 1
    if getattr(given, "outcomes", None) or (window and (window.outcomes or suspect)):
        held, undisturbed, tested, suspect, faultless = "b" * len(held), 0, False, True, False
    if window and not due.stands_for:
        held, lights = held.replace("u", "l"), lights + 1
        assert before.state == "healthy", "a window is light while the source is not healthy"
        assert lights <= before.sizes.light_windows, "too many windows are light"
    elif window:
        length = due.stop - due.start
        assert 0 < due.new_samples <= unspent, "a share of the budget is spent twice"
        assert length >= MIN_WINDOW
        held = held[:-length] + held[-length:].replace("u", "p")
        if length == size:
            held = held.replace("l", "v" if tested else "p")
        lights *= window.doubtful and name == "Examined" and not suspect
        tested |= name == "Examined" and undisturbed >= size and not board_failing
        if tested and name == "Examined":
            held = held.replace("p", "v")
        unspent, suspect = 0, False
    if kind == "END":
        held = held.replace("p", "v")

    passing = held[after.released.start - before.settled :][: len(after.released)]
    if after.released:
        assert after.released.start >= before.settled, "a sample passes twice"
        assert after.released.stop <= after.settled, "a sample can pass twice"
        assert set(passing) == {"v"}, "a sample passes untested"
        later = after.offset if after.ended else after.whole_window().start
        assert after.released.stop <= later, "a sample passes before its last window"
        in_doubt = lights * before.sizes.step * (name == "Examined")
        assert after.released.stop <= later - in_doubt, "doubt lets out more than the defaults do"
        assert kind != "ERROR", "an error opens the gate"
        assert before.state != "failed" or asked, "a sample passes after a failure"
    assert before.settled <= after.settled <= after.offset
    abandoned = kind == "REBOOT" and before.state == "starting"
    # The first samples are too few for a window, so those before an on-demand test are lost.
    too_few = kind in ("ON_DEMAND", "END") and after.offset < MIN_WINDOW
    faultless &= not (abandoned or too_few or kind in (*WITH_ALARM, "STOP"))
    assert not faultless or after.settled - before.settled == len(passing), "a good sample is lost"
    if abandoned or kind in WITH_ALARM:
        held = "b" * len(held)
    held = held[after.settled - before.settled :]
    most = state_machine.HELD_WINDOWS * size + before.sizes.light_windows * before.sizes.step
    assert len(held) <= most, "too much is held"
    assert not (kind and "l" in held), "the next run would vouch for a light window"
    assert not (after.ended and held)

    if kind not in (None, "END", "STOP") or (name == "Lapse" and before.state == "healthy"):
        pooled = kind in ("GAP", "ON_DEMAND") and before.state != "healthy"
        undisturbed, tested, suspect = undisturbed if pooled else 0, False, False
    board_failing = kind == "BOARD_FAILING" or (board_failing and kind != "REBOOT")
    shown = {event.event for event in after.events}
    if after.state == "healthy" or shown & {"healthy", "recovered"}:
        stands_in = kind == "END" and window and before.state == "starting" and not window.outcomes
        assert tested or stands_in, "healthy shows while nothing is tested"
        assert kind != "ERROR", "an error gives healthy"
        assert before.state != "failed" or asked, "a failure clears itself"
        assert before.state == "healthy" or shown & {"healthy", "recovered"}
    if before.state in ("starting", "healthy") and after.state in ("alarmed", "failed"):
        assert "alarm" in shown, "an alarm is not reported"
    asked = kind == "ON_DEMAND" or (asked and after.state == "failed")
    said = [each.message for each in after.events if each.event == "failed"]
    latched = (latched and "recovered" not in shown) or any("on-demand" in x for x in said)
    counts = (min(undisturbed, size), min(unspent, 2 * size))
    return Seen(
        held,
        *counts,
        tested,
        suspect,
        board_failing,
        asked,
        faultless,
        latched,
        lights * (not kind),
    )


def restarted(module, machine, seen):
    """The monitor is killed, or has ended. The next run has only what the state file holds."""
    fresh = module.Machine(machine.sizes)
    if machine.failure is not None:
        fresh = fresh.step(module.Resumption(machine.failure, LINK))
    assert (fresh.state == "failed") == seen.latched, "a restart forgets or invents a failure"
    return fresh, Seen(faultless=not seen.latched, latched=seen.latched)


def key_of(machine, seen):
    """Offsets that lie too far back to matter any more are all the same."""
    size, fields = machine.sizes.window, dict(vars(machine))
    del fields["events"], fields["released"], fields["sizes"]
    now, fields["failure"] = fields.pop("offset"), machine.failure is None
    for name in ("settled", "examined", "fully_tested", "window_start"):
        fields[name] = now - fields[name]
    fields["pool_start"] = min(size, now - machine.pool_start)
    fields["earliest_pass"] = max(0, machine.earliest_pass - machine.window_start)
    ages = (now - each for each in machine.strikes)
    fields["strikes"] = tuple(age for age in ages if age < STRIKE_MEMORY * size)
    return (*fields.values(), min(now, size), seen)


def name_of(given):
    fired = getattr(getattr(given, "partial", given), "outcomes", None)
    return getattr(getattr(given, "kind", None), "name", type(given).__name__) + "!" * bool(fired)


def explore(module, window, step, light_windows=0):
    """The machines reached, by their keys, and the steps between them."""
    first = module.Machine(module.Sizes(window, step, MIN_WINDOW, STRIKE_MEMORY, light_windows))
    reached, steps = {key_of(first, Seen()): first}, 0
    waiting = deque([(first, Seen(), ())])
    while waiting:
        machine, seen, path = waiting.popleft()
        copy = dataclasses.replace(machine)
        for given, due in inputs(module, machine):
            after, steps = machine.step(given), steps + 1
            try:
                now_seen = observe(seen, machine, given, due, after)
                followers = [(after, now_seen), restarted(module, after, now_seen)]
            except AssertionError as error:
                error.add_note(f"after {' '.join(map(name_of, (*path, given)))}")
                raise
            for each, known in followers:
                if not each.ended and reached.setdefault(key_of(each, known), each) is each:
                    waiting.append((each, known, (*path, given)))
        assert machine == copy, "a step changes its own machine"
    return reached, steps


def recovers(machine):
    """With a sound board, an on-demand test and good samples, a sample gets out."""
    given = state_machine.Interruption
    breaks = [state_machine.Break.REBOOT, state_machine.Break.ON_DEMAND]
    for _ in range(4 * machine.sizes.window):
        options = [each for each, _ in inputs(state_machine, machine)]
        if breaks and not isinstance(options[2], state_machine.Examined):
            kind = breaks.pop(0)
            machine = machine.step(next(x for x in options if type(x) is given and x.kind is kind))
        elif (machine := machine.step(options[2])).released and not breaks:
            return machine.state == "healthy"
    return False


@pytest.mark.timeout(600)
@pytest.mark.parametrize(
    ("step", "light_windows"),
    [
        (3, 2),
        *(pytest.param(*each, marks=pytest.mark.slow) for each in ((3, 0), (2, 0), (1, 0), (2, 2))),
    ],
)
def test_no_reachable_state_breaks_a_promise(step, light_windows):
    reached, steps = explore(state_machine, 3, step, light_windows)
    print(f"step {step}, {light_windows} light windows: {len(reached):,} states, {steps:,} steps")
    machines = {key[:-1]: machine for key, machine in reached.items()}.values()
    assert {each.state for each in machines} == {"starting", "healthy", "alarmed", "failed"}
    assert all(map(recovers, machines))


# (what is wrong, the source, what is planted in its place, the promise that must break)
PLANTED = [
    (
        "an error is the end of the input",
        "given.kind is Break.END and not self.in_alarm",
        "given.kind in ENDS and not self.in_alarm",
        "passes untested|opens the gate",
    ),
    (
        "an error is a start-up test",
        "may_pass = given.kind is Break.END and",
        "may_pass = given.kind in ENDS and",
        "healthy shows",
    ),
    (
        "reboots pile up",
        "kind is Break.REBOOT and self.state is",
        "False and self.state is",
        "untested",
    ),
    ("an alarm drops nothing", "if after.in_alarm:", "if False:", "untested|too much"),
    (
        "requests pile up",
        "(kind is Break.ON_DEMAND and self.on_demand)",
        "False",
        "too much is held",
    ),
    ("a release is forgotten", "        self._drop(stop)\n", "", "twice"),
    (
        "a partial window releases",
        "self._release(vouched_for)",
        "self._release(self.examined)",
        "untested",
    ),
    (
        "sliding windows release at once",
        "self._release(self.window_start -",
        "self._release(self.offset -",
        "before its last window",
    ),
    (
        "a lapse needs no new test",
        "after.earliest_pass = self.offset",
        "pass",
        "healthy shows|untested",
    ),
    (
        "a failed window is a start-up test",
        "self.earliest_pass, self.on_demand =",
        "_, self.on_demand =",
        "healthy shows|untested",
    ),
    ("a failing board recovers", " and not self.board_failing", "", "healthy shows|untested"),
    (
        "a gap stays healthy",
        "(STARTING, STARTING, ALARMED,",
        "(STARTING, HEALTHY, ALARMED,",
        "healthy shows",
    ),
    (
        "a failure clears itself",
        "HEALTHY,  HEALTHY, FAILED)",
        "HEALTHY,  HEALTHY, HEALTHY)",
        "failure",
    ),
    ("unexamined samples pass", "if start > self.examined:", "if False:", "untested"),
    (
        "pooled pieces spend twice",
        "min(step, start + window - self.examined)",
        "step",
        "spent twice",
    ),
    ("a gap loses samples", "if kind is Break.REBOOT and self", "if self", "is lost"),
    ("a failure is not kept", "self.failure = failure", "pass", "a restart forgets"),
    ("a cleared failure comes back", "self.failure = None", "pass", "invents"),
    ("a kept failure is only an alarm", "after._latch(failure)", "pass", "a restart forgets"),
    (
        "an alarm is kept quiet",
        "self.reported, self.strikes = frozenset()",
        "_, self.strikes = frozenset()",
        "not reported",
    ),
    ("a light window releases", "        if light:\n", "        if False:\n", "untested|too many"),
    ("a stop frees light windows", "else self.fully_tested", "else self.examined", "untested"),
    ("a gap hides light windows", "        if self._unseen:", "        if False:", "vouch|lost"),
    ("doubt frees everything", " - self.skipped * self.sizes.step", "", "doubt"),
    ("doubt ends in light windows", "(passed and window.doubtful)", "False", "doubt|too many"),
    ("a start-up test is light", "if self.state is not HEALTHY:", "if False:", "not healthy"),
]


@pytest.mark.parametrize(
    ("right", "wrong", "promise"), [each[1:] for each in PLANTED], ids=[each[0] for each in PLANTED]
)
def test_a_planted_fault_is_found(monkeypatch, right, wrong, promise):
    source = inspect.getsource(state_machine)
    assert source.count(right) == 1
    monkeypatch.setitem(sys.modules, "planted", module := types.ModuleType("planted"))
    exec(source.replace(right, wrong), vars(module))
    with pytest.raises(AssertionError, match=promise):
        explore(module, 3, 2, 1)


def test_the_docs_draw_the_real_table():
    page = Path(__file__).parents[2] / "docs" / "architecture.md"
    assert state_diagram.mermaid() in page.read_text(), "run `python docs/state_diagram.py`"
