# What each character is, and where a piece or a label ends.

cdef enum:
    # Values 0 to 15 are digits.
    OTHER = 16
    SEPARATOR = 17
    LINE_END = 18

cdef uint64_t LARGEST = ~(<uint64_t>0)
cdef uint64_t EACH_BYTE = LARGEST // 255
cdef uint8_t KIND[256]
memset(KIND, OTHER, 256)
for _value, _digit in enumerate("0123456789abcdef"):
    KIND[ord(_digit)] = KIND[ord(_digit.upper())] = _value
for _separator in " \t\v\f,;:\"'[]{}()":
    KIND[ord(_separator)] = SEPARATOR
KIND[ord("\n")] = LINE_END

ctypedef const uint8_t *Text


cdef inline uint8_t before(Text at) noexcept nogil:
    return (at - 1)[0]


cdef inline uint64_t eight_at(Text at) noexcept nogil:
    cdef uint64_t characters
    memcpy(&characters, at, 8)
    return characters


cdef inline bint has_control(uint64_t characters) noexcept nogil:
    """Whether any of eight characters is below 16, as line ends are."""
    return (characters - 16 * EACH_BYTE) & ~characters & (0x80 * EACH_BYTE) != 0


cdef inline bint is_blank(uint8_t character) noexcept nogil:
    return character == c" " or character == c"\t"


cdef inline Text skip_separators(Text at, Text end) noexcept nogil:
    while at < end and KIND[at[0]] >= SEPARATOR:
        at += 1
    return at


cdef inline bint is_label(Text at, Text end) noexcept nogil:
    """Whether a column has something in it, but no digit."""
    at = skip_separators(at, end)
    if at == end:
        return False
    while at < end and KIND[at[0]] >= 10:
        at += 1
    return at == end


cdef inline Text find_end(Text start, Text limit, bint is_table) noexcept nogil:
    cdef Py_ssize_t longest = TABLE_LINE if is_table else PIECE
    cdef Text window = start + min(longest, limit - start)
    cdef Text at = start
    while window - at >= 8 and not has_control(eight_at(at)):
        at += 8
    while at < window:
        if KIND[at[0]] == LINE_END:
            return at + 1
        at += 1
    if window - start < longest:
        return NULL
    while at > start and not is_table:
        if KIND[before(at)] == SEPARATOR:
            return at
        at -= 1
    return window
