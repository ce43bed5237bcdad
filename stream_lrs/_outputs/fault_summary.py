"""One likeliest cause of a fault, and what to do next, from all the tests that have fired.

One fault fires many tests, and each alone would blame something else. A dead diode under a tone
fires `replay` first, but only `linear_prediction` beside it tells that from a loop.
"""

from collections.abc import Mapping
from typing import NamedTuple

from stream_lrs._checks.base import INSPECT_HINT
from stream_lrs.events import Alarm


class Rule(NamedTuple):
    needs: tuple[str, ...]
    """One test of each entry must have fired. An entry lists its tests with spaces between."""
    remedy: str
    cause: str | None = None
    """By default it is that of the first entry's alarm."""


_POWER = "Check the noise source's power and wiring"
# `linear_prediction` can take a while to learn a new tone.
_OR_A_TONE = "; in raw readings, also for a tone over dead noise"
_REPLACE_KEYS = "Replace any keys that were made from this source since it last worked"

# The first rule that fits is taken.
_RULES = (
    Rule(("monitor",), "Free the memory or the disk, and start the monitor again"),
    Rule(("device",), "Check the device, its driver and its cable"),
    Rule(
        ("repetition_count", "adaptive_proportion", "replay"),
        f"{_POWER}, or replace the device",
        "the source is stuck at one value",
    ),
    Rule(
        ("replay", "linear_prediction short_memory"),
        f"{_POWER}; shielding alone would leave it dead",
        "the noise has died, and only a tone or hum is left",
    ),
    Rule(
        ("replay", "lag"),
        f"Look for a loop in the firmware or the driver{_OR_A_TONE}. {_REPLACE_KEYS}",
        "the source sends the same data over and over",
    ),
    Rule(("repeated_start",), "Unless a note calls it a banner, do not use this generator"),
    Rule(
        ("bias adaptive_proportion",),
        "Check the supply, the temperature and the comparator's threshold. Do not lower the claim",
        "the noise has weakened, or its level has drifted",
    ),
    Rule(("linear_prediction",), f"{_POWER}, and then the shielding"),
    Rule(("short_memory",), "Sample more slowly, or look for ringing and hum"),
    Rule(("repetition_count",), _POWER),
    Rule(
        ("replay longest_repeat",),
        f"Look for a buffer that is sent twice{_OR_A_TONE}. {_REPLACE_KEYS}",
    ),
    Rule(("bit_position bit_period",), "Check that data line, or strip the bits that are no noise"),
    Rule(("byte_value",), "Open the link as raw binary, with XON/XOFF off at both ends"),
    Rule(("repeated_word",), "Have the driver wait for its ready flag, and check its error codes"),
    Rule(
        ("computed linear_recurrence linear_relation",),
        f"Read the noise itself, with no generator or check bits in between. {_REPLACE_KEYS}",
    ),
    Rule(("baseline",), "Check the supply, the heat and the board's mode. Keep the baseline"),
    Rule(("lag",), "Look for interference, or for a buffer that is read twice"),
    Rule(("theta_hat tuple_frequency",), "Check the supply and the temperature"),
    Rule(("structure",), "Strip the padding, or give the right --format"),
    Rule(("stall",), "Check the cable and the power, and that no other program reads the device"),
    Rule(("earlier_failure",), "Mend that fault first"),
)


def cause_and_remedy(alarms: Mapping[str, Alarm]) -> tuple[str, str]:
    """`alarms` holds the first alarm of each test that has fired."""
    for needs, remedy, cause in _RULES:
        fired = [[alarms[test] for test in entry.split() if test in alarms] for entry in needs]
        if all(fired):
            return cause or fired[0][0].cause.removesuffix(INSPECT_HINT), remedy
    raise AssertionError(f"no rule covers {list(alarms)}")
