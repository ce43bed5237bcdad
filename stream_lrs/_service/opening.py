"""Opens a source, the way that its baseline was taken if it has one."""

import dataclasses
from typing import Any

import firmware_bridge
from firmware_bridge import OptionError, Options, SourceError, SourceLike, Stream
from stream_lrs._baseline import Baseline
from stream_lrs._errors import SettingError
from stream_lrs._settings import InputOrder

# These decide what a sample is, so they must be the baseline's.
_LAYOUT = ("format", "lsb_first", "word_bits", "column", "match", "channel", "channels")
MEANING = (*_LAYOUT, "bits", "mask", "mode")
_TELLING_BYTES = 256
_LINE = ("baud", "framing", "flow_control")


def open_source(
    source: SourceLike, given: Options, baseline: Baseline | None
) -> tuple[Stream, Options]:
    options = given if baseline is None else with_recorded(given, baseline)
    try:
        return firmware_bridge.open_stream(source, options, numbers=True), options
    except OptionError:
        # The same board may now come through a file or a socket, which has no line to set.
        plain = dataclasses.replace(options, **{name: getattr(given, name) for name in _LINE})
        if plain == options:
            raise
    return firmware_bridge.open_stream(source, plain, numbers=True), plain


def refuse_unpacked_samples(stream: Stream, options: Options) -> None:
    """`assess` takes `--bits 4` for a sample a byte. Read as packed, each would count twice."""
    if options.format or options.mode or not stream.packed or stream.bits in (1, 8):
        return
    head = stream.head[:_TELLING_BYTES]
    if len(head) == _TELLING_BYTES and len(set(head)) > 1 and max(head) >> stream.bits == 0:
        raise SourceError(
            f"{stream.description} seems to hold one sample a byte, but without a format "
            f"--bits {stream.bits} reads samples back to back: give --format samples, or packed"
        )


def input_order(options: Options, bits: int = 1) -> InputOrder:
    # dieharder's header has the width, which comes too late and is nearly always this.
    word_bits = 32 if options.format == "dieharder" else options.word_bits
    name = options.format or (None if options.mode else "packed")
    sizes = {"packed": bits, "samples": 8, "u16le": 16, "u16be": 16, "u32le": 32, "u32be": 32}
    link_bits = sizes.get(name or "", 0) * (options.channels or 1)
    framed = name == "framed"
    # Frames and a board's modes give the low bits of their readings by default.
    mask = options.mask or ((1 << bits) - 1 if framed or options.mode else None)
    return InputOrder(
        options.lsb_first, word_bits, link_bits or None, options.discard, framed, mask
    )


def with_recorded(given: Options, baseline: Baseline) -> Options:
    try:
        recorded = Options(**baseline.options)
    except (TypeError, OptionError) as error:
        raise SettingError(f"the baseline's options are damaged: {error}") from None
    for name, value in baseline.options.items():
        if isinstance(getattr(Options, name), bool) != isinstance(value, bool):
            raise SettingError(f"the baseline's options are damaged: {name} is {value!r:.40}")
    chosen = {
        field.name: getattr(given, field.name)
        for field in dataclasses.fields(Options)
        if getattr(given, field.name) is not field.default
    }
    if given.format == "framed" != recorded.format:
        # The board now runs the kit, and sends the same readings or bits in frames.
        recorded = dataclasses.replace(
            recorded, **{name: getattr(given, name) for name in (*_LAYOUT, "discard")}
        )
    for name in MEANING:
        then = baseline.bits if name == "bits" else getattr(recorded, name)
        if chosen.get(name, then) != then:
            flag = f"--{name.replace('_', '-')}"
            taken = f"{flag} {hex(then) if name == 'mask' else then}" if then else f"no {flag}"
            raise SettingError(
                f"the baseline was taken with {taken}: leave {flag} out, or save another baseline"
            )
    return dataclasses.replace(recorded, **chosen)


def non_default(options: Options) -> dict[str, Any]:
    fields = ((each, getattr(options, each.name)) for each in dataclasses.fields(options))
    return {field.name: value for field, value in fields if value != field.default}
