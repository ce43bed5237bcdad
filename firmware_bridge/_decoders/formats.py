"""Build the decoder that the options and the board's mode call for, or say why there is none."""

from dataclasses import replace

from firmware_bridge._boards.profiles import FRAMES, Mode
from firmware_bridge._decoders.base import Decoder
from firmware_bridge._decoders.binary import (
    Channel,
    Grouped,
    Nibbles,
    OneChannel,
    PackedDecoder,
    ReversedWords,
    WordDecoder,
)
from firmware_bridge._decoders.frames import FrameDecoder
from firmware_bridge._errors import OptionError
from firmware_bridge._links.base import Link
from firmware_bridge._options import TEXT_FORMATS, WORD_TYPES, Options

DIGIT_BITS = {"hex": 4, "binary-text": 1}


def format_of(options: Options, mode: Mode | None) -> str:
    return options.format or (mode.format if mode else "packed")


def decoder_for(options: Options, mode: Mode | None, link: Link) -> Decoder:
    name = format_of(options, mode)
    if mode and mode.adc_bits:
        options = _for_adc(options, mode)
    _check(name, options)
    if name == FRAMES:
        assert options.mask is not None
        return FrameDecoder(options.mask, options.channel)
    sample_bits = options.mask.bit_count() if options.mask else options.bits or 8
    channel = Channel(options.channel or 1, options.channels or 1)
    if name in WORD_TYPES:
        return WordDecoder(WORD_TYPES[name], sample_bits, options.mask, channel)
    if name == "packed":
        decoder: Decoder = PackedDecoder(options.bits or 1, options.lsb_first)
    else:
        decoder = _text_decoder(name, options, sample_bits, link)
    return OneChannel(one_sample_a_byte(decoder), channel) if options.channel else decoder


def one_sample_a_byte(decoder: Decoder) -> Decoder:
    return Grouped(decoder, decoder.bits) if decoder.packed else decoder


def _text_decoder(name: str, options: Options, sample_bits: int, link: Link) -> Decoder:
    from firmware_bridge._decoders.text.decoder import TextDecoder

    decoder: Decoder = TextDecoder(
        name, options, sample_bits, live=link.live, joins_midway=link.joins_midway
    )
    if name == "decimal" or options.mask:
        return decoder
    if options.lsb_first:
        digits = (options.word_bits or 8) // DIGIT_BITS[name]
        decoder = ReversedWords(decoder, digits, DIGIT_BITS[name])
    return (Nibbles if name == "hex" else Grouped)(decoder, options.bits or 1)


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
    """A flag that did nothing would leave the user believing that other bits were tested."""
    if options.channel and not options.channels:
        raise OptionError("--channel needs --channels, the number of interleaved channels")
    if options.channels and not options.channel:
        raise OptionError("--channels needs --channel, the one to read")
    if options.column and name not in TEXT_FORMATS:
        raise OptionError(f"--column is for text formats, not {name}: use --channel and --channels")
    if options.word_bits and name not in DIGIT_BITS:
        raise OptionError(f"--word-bits is for hex and binary-text, not {name}")
    if options.lsb_first and (options.mask or name not in ("packed", *DIGIT_BITS)):
        raise OptionError("--lsb-first is for bit streams: packed, or hex or binary-text unmasked")
    if options.mask:
        _check_mask(name, options.mask, options.word_bits)
    elif name == "hex" and (options.word_bits or 4) % 4:
        raise OptionError("--word-bits must be a multiple of 4 for hex, unless --mask is given")


def _check_mask(name: str, mask: int, word_bits: int | None) -> None:
    if name == "packed":
        raise OptionError(
            "--mask needs a format with words: --format samples, u16le, u32le, decimal and so on"
        )
    width = 8 * int(WORD_TYPES[name][-1]) if name in WORD_TYPES else word_bits or 64
    if width > 64:
        raise OptionError("--mask takes words of at most 64 bits: lower --word-bits")
    if mask >> width:
        raise OptionError(f"--mask {mask:#x} reaches beyond the {width} bits of a {name} word")
