"""From text as editors and shells save it to ASCII."""

import codecs

_PROBE = 8
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def encoding_of(start: bytes) -> str:
    """Tell the encoding by its byte-order mark, or by the zeros that UTF-16 puts in ASCII text."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even = start[0:_PROBE:2]
    odd = start[1:_PROBE:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if odd and all(odd) and not any(even) else "utf-8"


class UnicodeText:
    """Drops byte-order marks, and makes Unicode's spaces and minus plain."""

    def __init__(self) -> None:
        self._start = b""
        self._decoder: codecs.IncrementalDecoder | None = None

    def decode(self, chunk: bytes, final: bool) -> str:
        if self._decoder is None:
            self._start += chunk
            chunk = self._start
            if len(chunk) < _PROBE and not final:
                return ""
            self._decoder = codecs.getincrementaldecoder(encoding_of(chunk))("replace")
        text = self._decoder.decode(chunk, final)
        if not text.isascii():
            text = text.replace("\ufeff", "").replace("\xa0", " ").replace("\u202f", " ")
            text = text.replace("\u2212", "-")
        return text


class AsciiText(UnicodeText):
    """Turns all else that is not ASCII into `?`."""

    def convert(self, chunk: bytes, *, final: bool = False) -> bytes:
        return self.decode(chunk, final).encode("ascii", "replace")
