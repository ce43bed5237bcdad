"""Word structure in plain words, for the sequential tests, baselines and `inspect`."""

from collections.abc import Collection, Iterable

FEW_VALUES = 8
WORD_KINDS = {
    "zero_words": "are zero",
    "all_ones_words": "are all ones",
    "doubled_words": "equal the one before",
}

WEAK_BIT_CAUSE = "a stuck data line, or a driver that fills only part of each word"
BYTE_CAUSE = "a link or driver that drops, inserts or doubles certain bytes, such as line ends"
WORD_CAUSE = "a register that is read before it is ready, or an error code taken for data"
FLOW_CONTROL_CAUSE = "software flow control (XON/XOFF) on a serial link; turn it off at both ends"
_FLOW_CONTROL = {0x11, 0x13}


def weak_bits(places: Collection[int], size: int, values: Iterable[int], *, stuck: bool) -> str:
    if len(places) >= size:
        # Their values would spell out a sample.
        return f"every bit of each {size}-bit word is stuck or weak"
    verdict = f"{'always' if stuck else 'too often'} {' or '.join(map(str, sorted(set(values))))}"
    return f"{listed('bit', places)} of each {size}-bit word {_verb(places)} {verdict}"


def stuck_bytes(places: Collection[int], size: int, value: int) -> str:
    return f"{listed('byte', places)} of each {size} {_verb(places)} always {value and '0xff'}"


def rare_bytes(values: Collection[int], *, missing: bool) -> str:
    named = ", ".join(f"{value:#04x}" for value in sorted(values))
    subject = f"byte value{'s' * (len(values) > 1)} {named}"
    if len(values) > FEW_VALUES:
        subject = f"{len(values)} byte values"
    return f"{subject} {_verb(values)} {'missing' if missing else 'too rare'}"


def rare_bytes_cause(values: Collection[int]) -> str:
    few = len(values) <= FEW_VALUES
    return FLOW_CONTROL_CAUSE if few and _FLOW_CONTROL.issubset(values) else BYTE_CAUSE


def common_byte(value: int, rate: float) -> str:
    # A byte that is most of the stream is not named: a stuck value may be key material.
    return "one byte value" if rate > 0.5 else f"byte value {value:#04x}"


def listed(noun: str, numbers: Collection[int]) -> str:
    """Such as "bits 0, 8 to 31"."""
    firsts = sorted(each for each in numbers if each - 1 not in numbers)
    lasts = sorted(each for each in numbers if each + 1 not in numbers)
    ranges = (str(a) if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True))
    return f"{noun}{'s' * (len(numbers) > 1)} {', '.join(ranges)}"


def _verb(subjects: Collection[int]) -> str:
    return "is" if len(subjects) == 1 else "are"
