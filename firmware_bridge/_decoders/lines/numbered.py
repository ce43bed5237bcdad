"""The formats whose lines give whole numbers, which the scanner picks out by a template."""

from firmware_bridge._decoders.base import LinkTraits, Output
from firmware_bridge._decoders.lines.base import LineDecoder, Run
from firmware_bridge._decoders.number_output import NumberOutput
from firmware_bridge._decoders.numbers import Words
from firmware_bridge._decoders.text.scan import Picker
from firmware_bridge._decoders.text.template import Picked, pick
from firmware_bridge._options import Options


class NumberLines(LineDecoder[Picked]):
    picker: Picker
    """`learn` sets this."""

    def __init__(self, options: Options, link: LinkTraits) -> None:
        super().__init__(options, link)
        self.output = NumberOutput(options)
        self.bits = self.output.bits
        self.word_stats = self.output.word_stats

    def parse(self, text: bytes, start: int) -> Run[Picked] | None:
        picked = pick(self.picker, text, start)
        if not picked.line_count:
            return None
        lead = int(picked.lines[0]) if picked.size else 0
        return Run(picked, picked.end, picked.line_count, picked.size, lead, picked.others)

    def decode(self, content: Picked, number: int) -> Output:
        return self.give(content.numbers, content, number)

    def give(self, numbers: Words, picked: Picked, number: int) -> Output:
        """Give the samples of `numbers`, which stand for the first of those that were picked."""
        return self.output.of(numbers, lambda index: number + int(picked.lines[index]))
