"""Read a log that has a capture on each line."""

import re
from dataclasses import replace

from firmware_bridge._decoders.recognise import guess_text, width_of
from firmware_bridge._errors import SourceError
from firmware_bridge._load import Capture, load
from firmware_bridge._options import TEXT_FORMATS, Options

MAX_BYTES = 1 << 26

_LABEL_END = re.compile(r":\s+|=\s*(?=[^=\s])|[>\]]\s+(?=\S)")
_LONG_WORD = 22


def load_lines(source: str, options: Options, *, least_bytes: int = 1) -> dict[int, Capture]:
    """Read the lines that end in at least `least_bytes` of data, keyed by line number.

    Labels are left out. With no format in `options`, it is recognised from all the lines together.
    """
    from firmware_bridge._decoders.formats import decoder_for, one_sample_a_byte
    from firmware_bridge._decoders.matching import MatchPicker
    from firmware_bridge._decoders.text.encoding import AsciiText

    raw = load(source, Options(format="samples", bits=8), limit=MAX_BYTES).samples
    if options.match is not None:
        lines = MatchPicker(options.match).pick(raw, final=True).decode().splitlines()
        options = replace(options, match=None)
    else:
        text = AsciiText().convert(raw, final=True).decode()
        lines = [_without_label(line) for line in re.split("\r\n?|\n", text)]
    values = {number: x for number, x in enumerate(lines, 1) if len(x) >= least_bytes}
    fitted = options.format is None
    if fitted:
        options = _recognised(list(values.values()), options, source)
    if options.format in TEXT_FORMATS:
        options = replace(options, column=options.column or "all")
    captures = {}
    for number, value in values.items():
        decoder = decoder_for(options, None, None)
        single = one_sample_a_byte(decoder)
        try:
            parts = [*single.feed(f"{value}\n".encode()), *single.finish(cut=False)]
        except SourceError:
            continue
        samples = b"".join(each for each in parts if isinstance(each, bytes))
        bits_each = decoder.bits if decoder.packed else 8
        if len(samples) * bits_each >= 8 * least_bytes:
            name = options.format or "packed"
            captures[number] = Capture(samples, decoder.bits, name, (), packed=decoder.packed)
    told_width = options.bits or options.word_bits or options.mask
    if fitted and options.format == "decimal" and not told_width:
        bits = max((width_of(each.samples) for each in captures.values()), default=8)
        return {number: replace(each, bits=bits) for number, each in captures.items()}
    return captures


def _without_label(line: str) -> str:
    if line.lstrip().startswith("#"):
        return ""
    words = _LABEL_END.split(line)[-1].split()
    if words and len(words[-1]) >= _LONG_WORD:
        return " ".join(word for word in words if len(word) == len(words[-1]))
    last_text = max((n for n, x in enumerate(words) if re.search("[g-wyzG-WYZ]", x)), default=-1)
    return " ".join(words[last_text + 1 :])


def _recognised(values: list[str], options: Options, source: str) -> Options:
    guess = None
    if values:
        guess = guess_text("".join(f"{each}\n" for each in values).encode(), options)
    name = guess.format if guess else None
    if name not in TEXT_FORMATS and values and all(re.fullmatch("[\\w+/-]+=*", x) for x in values):
        name = "base64"
    if guess is None or name not in (*TEXT_FORMATS, "base64"):
        raise SourceError(
            f"{source} is no log with a capture on each line, in hex, binary, decimal or base64: "
            "give --match, --format, or a file for each capture"
        )
    return replace(options, format=name, word_bits=options.word_bits or guess.word_bits)
