"""Build the decoder that the options and the board's mode call for, or say why there is none."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from firmware_bridge._decoders.base import Decoder
from firmware_bridge._decoders.binary import (
    BytesAsBits,
    Grouped,
    Nibbles,
    OneChannel,
    PackedDecoder,
    ReversedWords,
    WholeNumbers,
    WordDecoder,
)
from firmware_bridge._decoders.numbers import Channel
from firmware_bridge._decoders.truerng_raw import TrueRngRawDecoder
from firmware_bridge._errors import OptionError
from firmware_bridge._links.base import Link
from firmware_bridge._options import (
    ARRAY_FORMATS,
    LINE_FORMATS,
    SKIPPING_FORMATS,
    TEXT_FORMATS,
    WORD_TYPES,
    Options,
)
from firmware_bridge._profiles import FRAMES, Mode

DIGIT_BITS = {"hex": 4, "binary-text": 1}
_BYTE_FORMATS = ("packed", "dump", "base64")


class LinkTraits(NamedTuple):
    live: bool
    joins_midway: bool


def format_of(options: Options, mode: Mode | None) -> str:
    return options.format or (mode.format if mode else "packed")


def decoder_for(options: Options, mode: Mode | None, link: Link | None) -> Decoder:
    """Build the decoder. With no link, it is for input that has been read whole."""
    traits = LinkTraits(link.live, link.joins_midway) if link else LinkTraits(False, False)
    name = format_of(options, mode)
    if mode and mode.adc_bits:
        options = _for_adc(options, mode)
    _check(name, options)
    if name == FRAMES:
        assert options.mask is not None
        return TrueRngRawDecoder(options.mask, options.channel)
    sample_bits = options.mask.bit_count() if options.mask else options.bits or 8
    channel = Channel(options.channel or 1, options.channels or 1)
    if name in WORD_TYPES:
        return WordDecoder(WORD_TYPES[name], sample_bits, options.mask, channel)
    if name == "framed":
        from firmware_bridge._decoders.framed import FramedDecoder

        return FramedDecoder(options)
    if name in ARRAY_FORMATS:
        from firmware_bridge._decoders.arrays import NpyDecoder, WavDecoder

        return NpyDecoder(options) if name == "npy" else WavDecoder(options)
    if name == "packed":
        decoder: Decoder = PackedDecoder(options.bits or 1, options.lsb_first)
    elif name in LINE_FORMATS:
        decoder = _line_decoder(name, options, traits)
    elif name == "decimal" and options.word_bits and not options.mask:
        masked = _text_decoder(name, replace(options, mask=1, bits=None), 1, traits)
        whole = WholeNumbers(masked, options.word_bits, options.lsb_first)
        decoder = Grouped(whole, options.bits or 1)
    else:
        decoder = _text_decoder(name, options, sample_bits, traits)
    if options.channel:
        decoder = OneChannel(one_sample_a_byte(decoder), channel)
    if options.match is None:
        return decoder
    from firmware_bridge._decoders.matching import Matching

    return Matching(decoder, options.match)


def one_sample_a_byte(decoder: Decoder) -> Decoder:
    return Grouped(decoder, decoder.bits) if decoder.packed else decoder


def _line_decoder(name: str, options: Options, traits: LinkTraits) -> Decoder:
    from firmware_bridge._decoders.lines import base64_text, dieharder, dump, fractions, log, volts

    kinds: dict[str, Callable[..., Decoder]] = {
        "dump": dump.DumpDecoder,
        "base64": base64_text.Base64Decoder,
        "log": log.LogDecoder,
        "volts": volts.VoltsDecoder,
        "fractions": fractions.FractionsDecoder,
        "dieharder": dieharder.DieharderDecoder,
    }
    decoder = kinds[name](options, **traits._asdict())
    if name in _BYTE_FORMATS:
        return BytesAsBits(decoder, options.bits or 1, options.lsb_first)
    return Grouped(decoder, options.bits or 1) if is_bit_stream(name, options) else decoder


def is_bit_stream(name: str, options: Options) -> bool:
    """Say whether samples are cut from a stream of bits, rather than one from each number."""
    if options.mask:
        return False
    if options.word_bits:
        return True
    return name in (*_BYTE_FORMATS, *DIGIT_BITS, "dieharder", "fractions")


def _text_decoder(name: str, options: Options, sample_bits: int, traits: LinkTraits) -> Decoder:
    from firmware_bridge._decoders.text.decoder import TextDecoder

    decoder: Decoder = TextDecoder(name, options, sample_bits, **traits._asdict())
    if name == "decimal" or options.mask:
        return decoder
    if options.lsb_first:
        digits = (options.word_bits or 8) // DIGIT_BITS[name]
        decoder = ReversedWords(decoder, digits, DIGIT_BITS[name])
    if name == "hex":
        return Nibbles(decoder, options.bits or 1)
    return Grouped(decoder, options.bits or 1)


def _for_adc(options: Options, mode: Mode) -> Options:
    """Fill in what the mode implies. By default a sample is the low bits of each reading."""
    if options.format not in (None, mode.format):
        raise OptionError(f"--mode {mode.name} has a format of its own: omit --format")
    mask = options.mask or (1 << (options.bits or 8)) - 1
    if mask >> mode.adc_bits:
        raise OptionError(f"--mask {mask:#x} reaches beyond the {mode.adc_bits} bits of a reading")
    if mode.format in WORD_TYPES:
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


def _check(name: str, options: Options) -> None:
    """Refuse a flag that would do nothing, lest the user believe that other bits were tested."""
    if options.channel and not options.channels and name not in ARRAY_FORMATS:
        raise OptionError("--channel needs --channels, the number of interleaved channels")
    if options.channels and not options.channel:
        raise OptionError("--channels needs --channel, the one to read")
    if options.column and name not in (*TEXT_FORMATS, "volts"):
        raise OptionError(
            f"--column is for {', '.join(TEXT_FORMATS)} and volts, not {name}: "
            "use --channel and --channels"
        )
    if options.skip_bad_lines and name not in SKIPPING_FORMATS:
        raise OptionError(f"--skip-bad-lines is for text and frames, not {name}")
    if options.match is not None and name not in (*TEXT_FORMATS, *LINE_FORMATS):
        raise OptionError(f"--match needs a --format of text, such as hex or decimal, not {name}")
    if options.word_bits and name not in (*TEXT_FORMATS, "log", "fractions"):
        raise OptionError(
            f"--word-bits is for {', '.join(TEXT_FORMATS)}, log and fractions, not {name}"
        )
    if (options.word_bits or 0) > 64 and name not in DIGIT_BITS:
        raise OptionError(f"--word-bits is at most 64 for {name}")
    if options.lsb_first and not is_bit_stream(name, options):
        raise OptionError("--lsb-first is for bit streams, such as packed or hex, with no --mask")
    if options.mask:
        _check_mask(name, options.mask, options.word_bits)
    elif name == "hex" and (options.word_bits or 4) % 4:
        raise OptionError("--word-bits must be a multiple of 4 for hex, unless --mask is given")


def _check_mask(name: str, mask: int, word_bits: int | None) -> None:
    if name in _BYTE_FORMATS:
        raise OptionError(
            "--mask needs a format with words: --format samples, u16le, u32le, decimal and so on"
        )
    width = 8 * int(WORD_TYPES[name][-1]) if name in WORD_TYPES else word_bits or 64
    if width > 64:
        raise OptionError("--mask takes words of at most 64 bits: lower --word-bits")
    if mask >> width:
        raise OptionError(f"--mask {mask:#x} reaches beyond the {width} bits of a {name} word")
