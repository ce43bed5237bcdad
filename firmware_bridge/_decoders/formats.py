"""Recognise a format, and build its decoder or say why there is none. Both go by the table."""

from dataclasses import replace

from firmware_bridge._decoders.base import Decoder, LinkTraits
from firmware_bridge._decoders.binary import Grouped, OneChannel
from firmware_bridge._decoders.head import Guess, Head
from firmware_bridge._decoders.numbers import Channel
from firmware_bridge._errors import OptionError
from firmware_bridge._format_table import TABLE, Format, format_named, names_of
from firmware_bridge._links.base import Link
from firmware_bridge._options import Options
from firmware_bridge._profiles import FRAMES, Mode

# `sniff` also runs after an alarm, when there may be no memory left to load what it needs.
for _row in TABLE.values():
    if not _row.text:
        _ = _row.code


def sniff(head: Head) -> Guess:
    """Return the first guess of the formats' files. The last of them takes anything for binary."""
    files = {
        row.module: row
        for row in reversed(TABLE.values())
        if not row.text or (head.may_be_text and (row.columns or not head.options.column))
    }
    guess: Guess = next(filter(None, (row.code.recognise(head) for row in files.values())))
    return guess


def format_of(options: Options, mode: Mode | None) -> str:
    return options.format or (mode.format if mode else "packed")


def decoder_for(options: Options, mode: Mode | None, link: Link | LinkTraits | None) -> Decoder:
    """Build the decoder. With no link, it is for input that has been read whole."""
    traits = LinkTraits(link.live, link.joins_midway) if link else LinkTraits()
    row = format_named(format_of(options, mode))
    if mode and mode.adc_bits:
        options = _for_adc(options, mode)
    _check(row, options)
    decoder: Decoder = row.code.decoder(row, options, traits)
    # Where each unit of the input is a sample, its decoder picks the channel.
    if options.channel and (row.text or row.bit_stream):
        channel = Channel(options.channel, options.channels or 1)
        return OneChannel(one_sample_a_byte(decoder), channel)
    return decoder


def one_sample_a_byte(decoder: Decoder) -> Decoder:
    return Grouped(decoder, decoder.bits) if decoder.packed else decoder


def _for_adc(options: Options, mode: Mode) -> Options:
    """Fill in what the mode implies. By default a sample is the low bits of each reading."""
    if options.format not in (None, mode.format):
        raise OptionError(f"--mode {mode.name} has a format of its own: omit --format")
    mask = options.mask or (1 << (options.bits or 8)) - 1
    if mask >> mode.adc_bits:
        raise OptionError(f"--mask {mask:#x} reaches beyond the {mode.adc_bits} bits of a reading")
    if format_named(mode.format).word_type:
        channels = options.channels or (mode.channels if options.channel else None)
        return replace(options, mask=mask, channels=channels)
    if options.channels not in (None, mode.channels) or options.column:
        raise OptionError(
            f"--mode {mode.name} has {mode.channels} generators: choose one with --channel alone"
        )
    options = replace(options, mask=mask, channels=mode.channels)
    if mode.format == FRAMES:
        return options if options.channel else replace(options, channels=None)
    return replace(options, column=options.channel or "all", channel=None, channels=None)


def _check(row: Format, options: Options) -> None:
    """Refuse a flag that would do nothing, lest the user believe that other bits were tested."""
    name = row.name
    rows = TABLE.values()
    if options.channel and not options.channels and not row.container:
        raise OptionError("--channel needs --channels, the number of interleaved channels")
    if options.channels and not options.channel:
        raise OptionError("--channels needs --channel, the one to read")
    if options.column and not row.columns:
        raise OptionError(
            f"--column is for {names_of(each for each in rows if each.columns)}, not {name}: "
            "use --channel and --channels"
        )
    if options.skip_bad_lines and not row.skips:
        raise OptionError(f"--skip-bad-lines is for text and frames, not {name}")
    if options.match is not None and not row.text:
        raise OptionError(f"--match needs a --format of text, such as hex or decimal, not {name}")
    if options.word_bits and not row.word_bits:
        raise OptionError(
            f"--word-bits is for {names_of(each for each in rows if each.word_bits)}, not {name}"
        )
    if (options.word_bits or 0) > row.word_bits:
        raise OptionError(f"--word-bits is at most {row.word_bits} for {name}")
    if options.lsb_first and not row.gives_bits(options.mask, options.word_bits):
        raise OptionError("--lsb-first is for bit streams, such as packed or hex, with no --mask")
    if options.mask:
        _check_mask(row, options.mask, options.word_bits)
    elif name == "hex" and (options.word_bits or 4) % 4:
        raise OptionError("--word-bits must be a multiple of 4 for hex, unless --mask is given")


def _check_mask(row: Format, mask: int, word_bits: int | None) -> None:
    if not row.masks:
        raise OptionError(
            "--mask needs a format with words: --format samples, u16le, u32le, decimal and so on"
        )
    width = 8 * row.word_bytes or word_bits or 64
    if width > 64:
        raise OptionError("--mask takes words of at most 64 bits: lower --word-bits")
    if mask >> width:
        raise OptionError(f"--mask {mask:#x} reaches beyond the {width} bits of a {row.name} word")
