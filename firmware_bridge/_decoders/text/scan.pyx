"""Turn lines of numbers into digits or samples, one a byte. The policy is in decoder.py.

The text comes from reader.py, so a line feed ends each line, and none is a comment. `Scanner`
reads plain numbers, and `Picker` reads those that stand among other things.

Text is taken a piece at a time. A piece is a line with its terminator; a long line is cut into
several, after a separator where there is one. A piece is accepted or refused whole, and where it
ends depends on the text alone, never on how the text arrived.
"""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.math cimport pow
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memchr, memcpy, memmove, memset


cpdef enum Problem:
    NONE
    NOT_A_NUMBER
    FIELD_COUNT
    DIGIT_COUNT
    TOO_WIDE
    LONG_LINE
    LABELLED


cdef enum:
    PIECE = 1024
    TABLE_LINE = 4096
    MOST_WORD_BITS = 256
    # A piece of one-digit words, each padded to the widest word. It covers the short cuts too.
    PIECE_OUTPUT = (PIECE // 2 + 1) * MOST_WORD_BITS
    OUTPUT = 1 << 20
    COUNTED_AT_ONCE = 192

LONGEST_TABLE_LINE = TABLE_LINE

include "characters.pxi"
include "numbers.pxi"
include "short_cuts.pxi"
include "steps.pxi"
include "picker.pxi"
include "base64.pxi"


def line_feeds_in(bytes text not None):
    """Count them several times as fast as `bytes.count` does."""
    cdef Text source = text
    cdef Py_ssize_t index, size = len(text), start = 0, total = 0
    cdef uint8_t count
    while start < size:
        count = 0
        for index in range(start, min(start + COUNTED_AT_ONCE, size)):
            count += source[index] == c"\n"
        total += count
        start += COUNTED_AT_ONCE
    return total


def base64_lines(bytes text not None, Py_ssize_t start, Py_ssize_t digits, Py_ssize_t padding):
    """Returns (data, end) for the lines from `start` on that have so many digits and `=` signs.

    The bits that are left over at the end of a line are dropped.
    """
    if not (0 <= start <= len(text) and digits > 0 and 0 <= padding <= 2):
        raise ValueError("start, digits or padding is out of range")
    cdef Text base = text
    cdef Text at = base + start
    cdef Text limit = base + len(text)
    cdef bytearray result = bytearray(limit - at + 3)
    cdef uint8_t *output = result
    cdef Py_ssize_t size = 0
    while limit - at > digits + padding and read_base64(at, digits, padding, output + size):
        size += 3 * digits // 4
        at += digits + padding + 1
    return PyBytes_FromStringAndSize(<char *>output, size), at - base


def with_line_feeds(bytes text not None):
    """Return the text with a line feed for each CRLF, and for each CR that stands alone."""
    cdef Text source = text
    cdef bytearray result = bytearray(len(text))
    cdef uint8_t *output = result
    cdef Py_ssize_t index, size = 0
    cdef bint after_return = False
    cdef uint8_t character
    for index in range(len(text)):
        character = source[index]
        output[size] = c"\n" if character == c"\r" else character
        size += not (after_return & (character == c"\n"))
        after_return = character == c"\r"
    return PyBytes_FromStringAndSize(<char *>output, size)


@cython.final
cdef class Scanner:
    """Gives samples if `sample_bits` is set, and otherwise digits. For one thread.

    A sample is the bits of a number that `mask` selects; with no mask the number must fit.
    `word_bits` is the width of a number that may lack its leading zeros. `column` counts from 1;
    0 reads every number.
    """

    cdef Numbers numbers
    cdef int column
    cdef uint8_t *output

    cdef public uint8_t delimiter
    """What separates columns; a space stands for any run of blanks."""
    cdef public Py_ssize_t expected_fields
    """How many numbers or columns a line must have; 0 for any."""
    cdef public bint numbered_rows
    """Rows begin with an index or a time, so one that begins with a word (Total) is none."""
    cdef readonly Py_ssize_t fields
    """The numbers or columns of the last piece."""

    def __cinit__(self, int radix, int sample_bits, uint64_t mask, int word_bits, int column):
        configure(&self.numbers, radix, sample_bits, mask, word_bits)
        if column < 0:
            raise ValueError("column is out of range")
        self.column = column
        self.delimiter = c" "
        self.output = <uint8_t *>malloc(OUTPUT + PIECE_OUTPUT)
        self.numbers.output = self.numbers.cursor = self.output
        if mask:
            self.numbers.whole = <uint64_t *>malloc((OUTPUT + 2 * PIECE) * sizeof(uint64_t))
            self.numbers.lines = <uint32_t *>malloc((OUTPUT + 2 * PIECE) * sizeof(uint32_t))
        if self.output == NULL or (mask and not (self.numbers.whole and self.numbers.lines)):
            raise MemoryError()

    def __dealloc__(self):
        free(self.output)
        free(self.numbers.whole)
        free(self.numbers.lines)

    @property
    def expected_digits(self):
        """How many digits a word must have; 0 for any. Above 16, any whole bytes will also do."""
        return self.numbers.expected_digits

    @expected_digits.setter
    def expected_digits(self, Py_ssize_t count):
        self.numbers.expected_digits = count

    @property
    def digits(self):
        """Of the last piece's longest or refused word."""
        return self.numbers.digits

    @property
    def lines(self):
        """How many lines the last scan accepted."""
        return self.numbers.line

    def unmasked(self):
        """The numbers behind the last scan's masked samples, as native 64-bit words."""
        cdef Py_ssize_t count = self.numbers.cursor - self.output if self.numbers.mask else 0
        return PyBytes_FromStringAndSize(<char *>self.numbers.whole, 8 * count)

    def lines_before(self, Py_ssize_t index):
        """How many lines the last scan had finished when it read that number."""
        if not (self.numbers.mask and 0 <= index < self.numbers.cursor - self.output):
            raise ValueError("there is no such masked number")
        return self.numbers.lines[index]

    def piece_end(self, bytes text not None, Py_ssize_t start):
        """Where the piece at `start` ends; -1 if that depends on text still to come."""
        if not 0 <= start <= len(text):
            raise ValueError("start is outside the text")
        cdef Text base = text
        cdef Text end = find_end(base + start, base + len(text), self.column)
        return -1 if end == NULL else end - base

    def scan(self, bytes text not None, Py_ssize_t start=0, bint complete=False):
        """Returns (output, end, problem), stopping at a refused piece or after about 1 MiB.

        With `complete`, the text's last piece needs no terminator. `end` is where the first piece
        that was not accepted starts. After TOO_WIDE, output runs up to the number at fault.
        """
        if not 0 <= start <= len(text):
            raise ValueError("start is outside the text")
        cdef Text base = text
        cdef Text at = base + start
        cdef Text limit = base + len(text)
        cdef Text end
        cdef uint8_t *piece_output
        cdef Problem problem = NONE
        cdef Numbers *numbers = &self.numbers
        # The short cuts leave `fields` and `digits` unset; only a complete scan is asked for them.
        cdef bint plain_lines = numbers.radix == 10 and not (self.column or complete)
        cdef bint lone_bits = numbers.radix != 16 and self.expected_fields <= 1 and not (
            self.column or complete or numbers.mask or numbers.word_bits or numbers.expected_digits
        )
        numbers.line = 0
        with nogil:
            numbers.cursor = self.output
            while at < limit and numbers.cursor - self.output < OUTPUT:
                if lone_bits:
                    at = read_lone_bits(numbers, at, limit, self.output + OUTPUT)
                if plain_lines:
                    at = read_plain_lines(numbers, at, min(limit, at + PIECE), self.expected_fields)
                end = find_end(at, limit, self.column)
                if end == NULL:
                    if not complete:
                        break
                    end = limit
                piece_output = numbers.cursor
                problem = self.read_piece(at, end)
                if problem != NONE:
                    numbers.cursor = numbers.first_wide if problem == TOO_WIDE else piece_output
                    break
                numbers.line += before(end) == c"\n"
                at = end
        output = PyBytes_FromStringAndSize(<char *>self.output, numbers.cursor - self.output)
        return output, at - base, problem

    cdef inline Problem read_piece(self, Text start, Text end) noexcept nogil:
        cdef Problem problem
        self.fields = self.numbers.digits = 0
        self.numbers.first_wide = NULL
        if self.column:
            problem = self.read_row(start, end)
        else:
            problem = self.read_numbers(start, end)
        if problem != NONE:
            return problem
        if self.fields and self.expected_fields and self.fields != self.expected_fields:
            return FIELD_COUNT
        return NONE if self.numbers.first_wide == NULL else TOO_WIDE

    cdef inline Problem read_numbers(self, Text start, Text end) noexcept nogil:
        cdef Problem problem
        cdef Text at = skip_separators(start, end)
        while at < end:
            problem = read_number(&self.numbers, &at, end)
            if problem != NONE:
                return problem
            self.fields += 1
            at = skip_separators(at, end)
        return NONE

    cdef Problem read_row(self, Text at, Text end) noexcept nogil:
        cdef Text field = skip_separators(at, end)
        cdef Text chosen = NULL
        cdef Text chosen_end = NULL
        cdef bint quoted, by_blanks = self.delimiter == c" "
        cdef Problem problem
        if KIND[before(end)] != LINE_END and end - at == TABLE_LINE:
            return LONG_LINE
        if field == end:
            return NONE
        end -= KIND[before(end)] == LINE_END
        while True:
            while by_blanks and at < end and is_blank(at[0]):
                at += 1
            if by_blanks and at == end:
                break
            field, quoted = at, False
            while at < end and (
                quoted or not (is_blank(at[0]) if by_blanks else at[0] == self.delimiter)
            ):
                quoted ^= at[0] == c'"'
                at += 1
            self.fields += 1
            if self.fields == self.column:
                chosen, chosen_end = field, at
            elif self.fields == 1 and self.numbered_rows and is_label(field, at):
                return LABELLED
            if at == end:
                break
            at += 1
        if chosen == NULL:
            return FIELD_COUNT
        chosen = skip_separators(chosen, chosen_end)
        problem = read_number(&self.numbers, &chosen, chosen_end)
        if problem == NONE and skip_separators(chosen, chosen_end) != chosen_end:
            return NOT_A_NUMBER
        return problem
