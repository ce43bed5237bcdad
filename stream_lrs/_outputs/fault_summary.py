"""This names a fault's likeliest cause and its remedy, from all the tests that have fired.

One fault fires many tests, and each alone would blame something else. A dead diode under a tone
fires `replay` first, but only `linear_prediction` beside it tells that from a loop. A gross fault
fires nearly all of them, so some rules also look at when each fired.
"""

from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import NamedTuple

from stream_lrs._checks.base import INSPECT_HINT
from stream_lrs._checks.repeated_word import RepeatedWord
from stream_lrs.events import Alarm

Alarms = Mapping[str, Alarm]

_FIRED_BY_A_RUN = ("repetition_count", "bias", "short_memory")
# `bias` and `short_memory` decide only once in up to 256 samples, so they can lag behind a run.
_TWO_TURNS = 512


class Rule(NamedTuple):
    needs: tuple[str, ...]
    """One test of each entry must have fired. An entry lists its tests with spaces between."""
    remedy: str
    cause: str | None = None
    """By default it is that of the first entry's alarm."""
    fits: Callable[[Alarms], bool] = lambda alarms: True


def _one_run_fired_them(alarms: Alarms) -> bool:
    """Zero words and heavy bias fire the same tests as one long run, but far apart."""
    offsets = [alarms[test].offset for test in _FIRED_BY_A_RUN]
    return max(offsets) - min(offsets) <= 2 * alarms["repetition_count"].cutoff + _TWO_TURNS


def _first_test(alarms: Alarms) -> str:
    return min(alarms.values(), key=attrgetter("offset")).test


def _is_plain_bias(alarms: Alarms) -> bool:
    """Heavy bias makes copies and memory too, but later. A tone is seldom so lopsided."""
    return _first_test(alarms) == "bias" and "linear_prediction" not in alarms


def _words_are_no_side_effect(alarms: Alarms) -> bool:
    """Bias, memory and loops make odd words too."""
    beyond_bias = alarms["repeated_word"].cause.startswith(RepeatedWord.cause)
    return beyond_bias and _first_test(alarms) not in ("short_memory", "replay")


_POWER = "Check the noise source's power and wiring"
# `linear_prediction` can take a while to learn a new tone.
_OR_A_TONE = "; in raw readings, also for a tone over dead noise"
_REPLACE_KEYS = "Replace any keys that were made from this source since it last worked"
_LOOP = "the source sends the same data over and over"
_FIND_THE_LOOP = f"Look for a loop in the firmware or the driver{_OR_A_TONE}. {_REPLACE_KEYS}"
_WEAKENED = "the noise has weakened, or its level has drifted"
_WEAK_NOISE = (
    "Check the supply, the temperature and the comparator's threshold. Do not lower the claim"
)
_DATA_LINE = "Check that data line, or strip the bits that are no noise"
_READY_FLAG = "Have the driver wait for its ready flag, and check its error codes"

# The first rule that fits is taken.
_RULES = (
    Rule(("monitor",), "Free the memory or the disk, and start the monitor again"),
    Rule(("device",), "Check the device, its driver and its cable"),
    Rule(
        _FIRED_BY_A_RUN,
        f"{_POWER}, or replace the device",
        "the source is stuck at one value",
        _one_run_fired_them,
    ),
    Rule(("replay", "bit_position"), _FIND_THE_LOOP, _LOOP),
    Rule(("bit_position",), _DATA_LINE),
    Rule(("repeated_word", "repetition_count"), _READY_FLAG, fits=_words_are_no_side_effect),
    Rule(("bias", "replay"), _WEAK_NOISE, _WEAKENED, _is_plain_bias),
    Rule(
        ("replay", "linear_prediction short_memory"),
        f"{_POWER}; shielding alone would leave it dead",
        "the noise has died, and only a tone or hum is left",
    ),
    Rule(("replay", "lag"), _FIND_THE_LOOP, _LOOP),
    Rule(("repeated_start",), "Unless a note calls it a banner, do not use this generator"),
    Rule(("bias adaptive_proportion",), _WEAK_NOISE, _WEAKENED),
    Rule(("linear_prediction",), f"{_POWER}, and then the shielding"),
    Rule(("short_memory",), "Sample more slowly, or look for ringing and hum"),
    Rule(("repetition_count",), _POWER),
    Rule(
        ("replay longest_repeat",),
        f"Look for a buffer that is sent twice{_OR_A_TONE}. {_REPLACE_KEYS}",
    ),
    Rule(("bit_period",), _DATA_LINE),
    Rule(("repeated_word",), _READY_FLAG),
    Rule(("byte_value",), "Open the link as raw binary, with XON/XOFF off at both ends"),
    Rule(
        ("computed linear_recurrence linear_relation",),
        f"Read the noise itself, with no generator or check bits in between. {_REPLACE_KEYS}",
    ),
    Rule(("baseline",), "Check the supply, the heat and the board's mode. Keep the baseline"),
    Rule(("lag",), "Look for interference, or for a buffer that is read twice"),
    Rule(("theta_hat tuple_frequency",), "Check the supply and the temperature"),
    Rule(("structure",), "Strip the padding, or give the right --format"),
    Rule(("stall",), "Check the cable and the power, and that no other program reads the device"),
    Rule(
        ("earlier_failure",),
        "Find that fault in the log and mend it, before you test the source again",
        "a failure from before the monitor's restart, which the state file has kept",
    ),
)


def cause_and_remedy(alarms: Alarms) -> tuple[str, str]:
    """Apply the first rule that fits. `alarms` holds the first alarm of each test that fired."""
    for needs, remedy, cause, fits in _RULES:
        fired = [[alarms[test] for test in entry.split() if test in alarms] for entry in needs]
        if all(fired) and fits(alarms):
            return cause or fired[0][0].cause.removesuffix(INSPECT_HINT), remedy
    raise AssertionError(f"no rule covers {list(alarms)}")
