# Many lines at once, for the commonest layouts. Each stops at the first line of another kind.

cdef enum:
    DIGITS_THAT_FIT = 19
    BLOCK = 64


cdef Text read_lone_bits(Numbers *numbers, Text at, Text limit, const uint8_t *full) noexcept nogil:
    """One bit a line, in blocks that the compiler vectorises."""
    cdef uint8_t *output = numbers.cursor
    cdef uint8_t stray
    cdef Py_ssize_t line
    while limit - at >= 2 * BLOCK and at[1] == c"\n" and output < full:
        stray = 0
        for line in range(BLOCK):
            stray |= (at[2 * line] & 0xFE) ^ c"0" | at[2 * line + 1] ^ c"\n"
            output[line] = at[2 * line] & 1
        if stray:
            break
        at += 2 * BLOCK
        output += BLOCK
    numbers.line += output - numbers.cursor
    numbers.cursor = output
    return at


cdef Text read_plain_lines(
    Numbers *numbers, Text at, Text limit, Py_ssize_t expected
) noexcept nogil:
    """Lines of unsigned decimals. Returns the start of the first other line."""
    cdef Text accepted = at
    cdef uint8_t *line_output = numbers.cursor
    cdef uint8_t *output = line_output
    cdef uint64_t value = 0, too_wide = 0 if numbers.mask else LARGEST << numbers.sample_bits
    cdef Py_ssize_t digits = 0
    cdef bint has_mask = numbers.mask != 0
    cdef uint8_t character, kind
    if 0 < numbers.word_bits < 64:
        too_wide = LARGEST << numbers.word_bits
    while at < limit:
        character = at[0]
        kind = KIND[character]
        at += 1
        if kind < 10:
            value = 10 * value + kind
            digits += 1
            continue
        if kind < SEPARATOR or digits > DIGITS_THAT_FIT or value & too_wide:
            break
        if digits:
            output[0] = <uint8_t>(masked(numbers, output, value) if has_mask else value)
            output += 1
            value = digits = 0
        if kind == LINE_END:
            if expected and output != line_output and output - line_output != expected:
                break
            numbers.line += 1
            accepted, line_output = at, output
    numbers.cursor = line_output
    return accepted
