"""What the core promises, checked at each step of the search.

The observer keeps its own record of each held sample. It learns from the inputs, the decisions and
the calls that the tests received, and never from the machine's own notion of what was tested.
"""

import types
from typing import NamedTuple

from stream_lrs._checks.base import Probation
from stream_lrs._core.decision import Readiness, Verdict
from stream_lrs._core.inputs import Examined, Interruption, Lapse, Opened, Reviewed, Scanned
from stream_lrs._core.machine import HELD_WINDOWS

WITH_ALARM = ("BOARD_FAILED", "BOARD_FAILING", "STALL", "ERROR", "CRASH")
MIN_WINDOW = 2
SCANS = ("instant", "rounds", "costly")


class Call(NamedTuple):
    role: str
    start: int
    stop: int
    budget: float = 0


class Seen(NamedTuple):
    """This is what the observer remembers. Counts are of samples back from the latest."""

    held: str = ""
    """A letter a sample: untested, passed a light window or a partial one, vouched for, or bad."""
    unscanned: tuple[int, ...] = (0, 0, 0)
    """For each of SCANS, bit n is set if it has not seen the held sample n before the latest."""
    fingerprinted: int = 0
    """Bit n is set if the held sample n before the latest must be withheld."""
    start_left: int = 0
    """So many of the next samples will be fingerprinted."""
    just_interrupted: bool = False
    undisturbed: int = 0
    """This counts from the last alarm, failed window, reboot or lapse, or end of a healthy run."""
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
    saved: bool = False
    """The state file holds a failure."""
    lights: int = 0
    """This counts the light windows since the last that was fully tested and left no doubt."""
    uncounted: int = 0
    """This counts the whole windows of a healthy run since the last that was counted."""
    since_close_look: int = 0
    clean: int = 0
    """This counts from the last failed window, or the last request for an on-demand test."""
    unreviewed: int = 0
    needed: int = 0
    """The tests that have fired need so many clean samples to look again."""
    needs_review: int = 0
    """A review has fired, and none of this length has passed since."""


def watch(setting, earlier, calls, given, before, after, decision):
    """Check one step, and return what the observer remembers after it."""
    seen = types.SimpleNamespace(**earlier._asdict())
    step = types.SimpleNamespace(
        setting=setting,
        calls={each.role: each for each in calls},
        given=given,
        kind=given.kind.name if isinstance(given, Interruption) else None,
        window=given if isinstance(given, Examined) else getattr(given, "partial", None),
        whole=isinstance(given, Examined),
        before=before,
        after=after,
        decision=decision,
        shown={event.event for event in decision.events},
    )
    _note_samples(seen, step, calls)
    if isinstance(given, Reviewed):
        _note_review(seen, step)
    elif step.window and step.window.light:
        _note_light_window(seen, step)
    elif step.window:
        _note_window(seen, step)
    if step.kind == "END":
        seen.held = seen.held.replace("p", "v")
    _check_gate(seen, step)
    _note_interruption(seen, step)
    _check_state(seen, step)
    _check_memory(seen, step)
    seen.undisturbed = min(seen.undisturbed, setting.window)
    seen.unspent = min(seen.unspent, 2 * setting.window)
    seen.clean = min(seen.clean, max(setting.probation, setting.usual_window or 0))
    return Seen(**vars(seen))


def _samples(start, stop, latest):
    """Return the bits that stand for these samples."""
    return (1 << latest - start) - (1 << latest - stop)


def _note_samples(seen, step, calls):
    given = step.given
    if isinstance(given, Opened):
        seen.start_left = step.setting.withheld
    if isinstance(given, Scanned) and given.offset > step.before.offset:
        seen.held += "u"
        seen.unscanned = [each << 1 | 1 for each in seen.unscanned]
        seen.fingerprinted = seen.fingerprinted << 1 | (seen.start_left > 0)
        seen.start_left = max(0, seen.start_left - 1)
        seen.undisturbed += 1
        seen.unspent += 1
        seen.clean += 1
        seen.unreviewed += step.setting.usual_window is not None
        seen.since_close_look += bool(step.setting.close_look_windows)
    seen.unscanned = list(seen.unscanned)
    for role, start, stop, _ in calls:
        if role in SCANS:
            seen.unscanned[SCANS.index(role)] &= ~_samples(start, stop, step.after.offset)
    window = step.window
    for outcome in getattr(given, "outcomes", ()):
        if isinstance(outcome, Probation):
            seen.needed = max(seen.needed, outcome.samples)
    if getattr(given, "outcomes", None) or (window and (window.outcomes or seen.suspect)):
        seen.held = "b" * len(seen.held)
        seen.undisturbed = 0
        seen.tested = False
        seen.suspect = True
        seen.faultless = False


def _note_review(seen, step):
    """A review sees what the usual window would, and nothing of a fault that is over."""
    length = min(seen.clean, step.setting.usual_window)
    examined = step.calls.get("window")
    if step.given.outcomes:
        seen.needs_review = max(seen.needs_review, length)
    elif not seen.suspect:
        assert examined.stop - examined.start == length, "a review has the wrong samples"
        assert examined.budget <= seen.unreviewed / 2, "a share of the budget is spent twice"
        if length >= seen.needs_review and "close" in step.calls:
            seen.needs_review = 0
    seen.unreviewed = 0


def _begin_clean_stretch(seen):
    seen.clean = 0
    seen.unreviewed = 0


def _note_light_window(seen, step):
    seen.held = seen.held.replace("u", "l")
    seen.lights += 1
    seen.uncounted += 1
    # Only a lapse from another thread can come between planning a window and deciding on it.
    just_lapsed = step.before.state == "starting" and seen.undisturbed == 0
    assert step.before.state == "healthy" or just_lapsed, "a light window while not healthy"
    latest = _samples(step.after.offset - 1, step.after.offset, step.after.offset)
    assert not any(each & latest for each in seen.unscanned[:2]), "a light window is unscanned"
    glance = step.calls.get("glance")
    whole = (step.window.figures["start"], step.after.offset)
    assert glance, "a light window gets no glance"
    assert (glance.start, glance.stop) == whole, "a light window gets no glance"
    assert seen.lights <= step.setting.light_windows, "too many windows are light"


def _note_window(seen, step):
    setting = step.setting
    figures = step.window.figures
    length = figures["samples"]
    assert length >= MIN_WINDOW
    has_figures = not figures["lacks"]
    assert has_figures or not seen.suspect, "a failed window is not counted"
    assert seen.suspect or has_figures == ("counted" in step.calls), "not counted as it says"
    if not seen.suspect:
        _check_schedule(seen, step)
    seen.held = seen.held[:-length] + seen.held[-length:].replace("u", "p")
    if length == setting.window:
        seen.held = seen.held.replace("l", "v" if seen.tested else "p")
    if not (step.window.doubtful and step.whole) or seen.suspect:
        seen.lights = 0
    if step.whole and seen.undisturbed >= setting.window and not seen.board_failing:
        seen.tested = True
    if seen.tested and step.whole:
        seen.held = seen.held.replace("p", "v")
    if seen.suspect:
        seen.uncounted = 0
        seen.since_close_look = 0
        _begin_clean_stretch(seen)
    seen.unspent = 0
    seen.suspect = False


def _check_schedule(seen, step):
    """A window that passes has had all the tests that the settings promise."""
    setting = step.setting
    start = step.window.figures["start"]
    stop = step.after.offset
    examined = step.calls.get("window")
    assert examined, "a window passes unexamined"
    assert (examined.start, examined.stop) == (start, stop), "a window passes unexamined"
    spendable = seen.unspent / 2 if setting.usual_window else seen.unspent
    assert 0 < examined.budget <= spendable, "a share of the budget is spent twice"
    if setting.usual_window and step.whole:
        most = setting.usual_window * (
            1 + setting.light_windows * (setting.window > setting.usual_window)
        )
        assert seen.unreviewed < most, "a review comes too seldom"
    assert not any(each & _samples(start, stop, stop) for each in seen.unscanned), "unscanned"
    if step.shown & {"healthy", "recovered"}:
        assert "counted" in step.calls, "a start-up test is not counted"
        assert "close" in step.calls, "a start-up test has no close look"
    assert step.whole or "counted" in step.calls, "a partial window is not counted"
    seen.uncounted = 0 if "counted" in step.calls else seen.uncounted + 1
    assert seen.uncounted < setting.count_every + setting.light_windows, "counted too seldom"
    if "close" in step.calls or not step.whole or step.after.state != "healthy":
        seen.since_close_look = 0
    if setting.close_look_windows:
        most = (setting.close_look_windows + setting.light_windows) * setting.window
        assert seen.since_close_look < most, "a close look comes too seldom"


def _check_gate(seen, step):
    before = step.before
    after = step.after
    decision = step.decision
    assert before.settled <= decision.settled <= after.offset
    passed = 0
    for stretch in (*decision.released, *decision.withheld):
        bits = _samples(stretch.start, stretch.stop, after.offset)
        assert stretch.start >= before.settled, "a sample passes twice"
        assert stretch.stop <= decision.settled, "a sample can pass twice"
        letters = seen.held[stretch.start - before.settled : stretch.stop - before.settled]
        assert set(letters) == {"v"}, "a sample passes untested"
        scans = seen.unscanned[:2] if step.setting.light_windows else seen.unscanned
        assert not any(each & bits for each in scans), "a sample passes unscanned"
        later = after.offset if after.ended else after.window_start
        assert stretch.stop <= later, "a sample passes before its last window"
        if step.setting.hold:
            assert step.whole, "a partial window releases key bytes"
            assert stretch.stop <= later - step.setting.hold, "key bytes do not wait"
        in_doubt = seen.lights * step.setting.step if step.whole else 0
        assert stretch.stop <= later - in_doubt, "doubt lets out more than the defaults do"
        assert step.kind not in ("ERROR", "CRASH"), "an error opens the gate"
        assert before.state != "failed" or seen.asked, "a sample passes after a failure"
        if stretch in decision.released:
            assert not seen.fingerprinted & bits, "a fingerprinted sample gets out"
        else:
            assert seen.fingerprinted & bits == bits, "a sample is withheld for no reason"
        passed += len(stretch)
    abandoned = step.kind == "REBOOT" and before.state == "starting"
    # The first samples are too few for a window, so those before an on-demand test are lost.
    too_few = step.kind in ("ON_DEMAND", "END") and after.offset < MIN_WINDOW
    never_vouched_for = step.kind == "END" and step.setting.hold
    if abandoned or too_few or never_vouched_for or step.kind in (*WITH_ALARM, "STOP"):
        seen.faultless = False
    settled = decision.settled - before.settled
    assert not seen.faultless or settled == passed, "a good sample is lost"
    if abandoned or step.kind in WITH_ALARM:
        seen.held = "b" * len(seen.held)
    seen.held = seen.held[settled:]
    # Nothing more is asked of a bad sample, nor of a light one by the costly scans.
    of_interest = _bits_of(seen.held, "upvl")
    seen.fingerprinted &= of_interest
    instant, rounds, costly = seen.unscanned
    seen.unscanned = (instant & of_interest, rounds & of_interest, costly & of_interest)
    most = HELD_WINDOWS * step.setting.window + step.setting.light_windows * step.setting.step
    assert len(seen.held) <= most + step.setting.hold, "too much is held"
    assert not (step.kind and "l" in seen.held), "the next run would vouch for a light window"
    assert not (after.ended and seen.held)


def _bits_of(held, letters):
    return sum(1 << back for back, letter in enumerate(reversed(held)) if letter in letters)


def _note_interruption(seen, step):
    kind = step.kind
    lapsed = isinstance(step.given, Lapse) and step.before.state == "healthy"
    asked_anew = (
        kind == "ON_DEMAND" and step.after.in_alarm and step.before.begins_afresh(step.given.kind)
    )
    if asked_anew or (kind and seen.suspect):
        _begin_clean_stretch(seen)
    if kind not in (None, "END", "STOP") or lapsed:
        pooled = kind in ("GAP", "ON_DEMAND") and step.before.state != "healthy"
        seen.undisturbed = seen.undisturbed if pooled else 0
        seen.tested = False
        seen.suspect = False
    if kind in ("BOARD_FAILING", "REBOOT"):
        seen.board_failing = kind == "BOARD_FAILING"
    if kind:
        seen.lights = 0
    if not seen.tested:
        seen.uncounted = 0
        seen.since_close_look = 0
    seen.just_interrupted = bool(kind and step.setting.withheld)


def _check_state(seen, step):
    was = step.before.state
    decision = step.decision
    announced = step.shown & {"healthy", "recovered"}
    assert decision.state == step.after.state
    if decision.state == "healthy" or announced:
        window = step.window
        stands_in = step.kind == "END" and window and was == "starting" and not window.outcomes
        assert seen.tested or stands_in, "healthy shows while nothing is tested"
        assert step.kind not in ("ERROR", "CRASH"), "an error gives healthy"
        assert was != "failed" or seen.asked, "a failure clears itself"
        assert was == "healthy" or announced
    if "recovered" in step.shown:
        assert seen.clean >= seen.needed, "it recovers before the test has looked again"
        assert seen.needs_review <= step.setting.window, (
            "it recovers before the review has looked again"
        )
        seen.needed = 0
        seen.needs_review = 0
    if step.after.ended and decision.state == "failed":
        assert step.after.totals.alarms, "a failure ends without an alarm"
    if was in ("starting", "healthy") and decision.state in ("alarmed", "failed"):
        assert "alarm" in step.shown, "an alarm is not reported"
        assert decision.recall, "an alarm recalls nothing"
        assert decision.new_fault, "a reader does not hear of a fault"
    ready = decision.state == "healthy" and not step.after.ended
    assert (decision.readiness is Readiness.READY) == ready, "ready while not healthy"
    if decision.readiness is Readiness.PASSED:
        assert (step.kind, decision.verdict) == ("END", Verdict.HEALTHY), "passed without its end"
    if "alarm" in step.shown or step.before.totals.alarms:
        assert decision.verdict in (Verdict.ALARM, Verdict.UNUSABLE), "a verdict hides an alarm"
    assert ("summary" in step.shown) == step.after.ended
    seen.asked = step.kind == "ON_DEMAND" or (seen.asked and decision.state == "failed")


def _check_memory(seen, step):
    """The monitor may be killed after any step. The next run has only what was saved."""
    decision = step.decision
    if "recovered" in step.shown:
        seen.latched = False
    if any("on-demand" in each.message for each in decision.events if each.event == "failed"):
        seen.latched = True
    if decision.save is not None:
        seen.saved = decision.save.failure is not None
    assert seen.saved == seen.latched, "a restart forgets or invents a failure"
