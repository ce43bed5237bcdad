# One number at a time: from its text to its digits, or to a sample.

cdef enum:
    LONGEST_WORD = 16
    LONGEST_NUMBER = 80
    SMALL_EXPONENT = 4

cdef struct Numbers:
    # How to read them; Scanner describes the settings.
    unsigned radix, prefix
    int sample_bits, word_bits, mask_bits
    Py_ssize_t word_digits, expected_digits
    uint8_t mask_positions[8]
    uint64_t mask
    # Where the next output goes, and where the piece's first number that is too wide went.
    uint8_t *cursor
    uint8_t *first_wide
    Py_ssize_t digits
    # With a mask: the whole number behind each byte of the output, and the line ends before it.
    uint8_t *output
    uint64_t *whole
    uint32_t *lines
    uint32_t line


cdef int configure(
    Numbers *numbers, int radix, int sample_bits, uint64_t mask, int word_bits
) except -1:
    if radix not in (2, 10, 16) or (radix == 10 and not (mask if word_bits else sample_bits)):
        raise ValueError("radix must be 2 or 16, or 10 for samples")
    if not (0 <= sample_bits <= 8 and 0 <= word_bits <= MOST_WORD_BITS):
        raise ValueError("sample_bits or word_bits is out of range")
    if mask and bin(mask).count("1") != sample_bits:
        raise ValueError("mask must select sample_bits bits")
    if radix == 16 and word_bits % 4 and not sample_bits:
        raise ValueError("word_bits must be whole digits")
    numbers.radix = radix
    numbers.prefix = c"x" if radix == 16 else c"b"
    numbers.sample_bits = sample_bits
    numbers.mask = mask
    numbers.word_bits = word_bits
    numbers.word_digits = word_bits // 4 if radix == 16 else word_bits
    cdef int position
    for position in range(64):
        if mask >> position & 1:
            numbers.mask_positions[numbers.mask_bits] = position
            numbers.mask_bits += 1
    return 0


cdef inline bint append_digit(uint64_t *value, unsigned radix, unsigned digit) noexcept nogil:
    """False if the result would not fit."""
    if value[0] >> 59 and value[0] > (LARGEST - digit) // radix:
        return False
    value[0] = value[0] * radix + digit
    return True


cdef inline bint starts_exponent(Text at, Text end) noexcept nogil:
    return end - at > 2 and at[0] | 0x20 == c"e" and at[1] == c"+" and KIND[at[2]] < 10


cdef Text whole_fraction(Text at, Text end, uint64_t *value) noexcept nogil:
    """Read the rest of 12.0 or 1.2e+01, after the first digits; NULL unless it is an integer."""
    cdef Text fraction = at + 1
    cdef Py_ssize_t index, places = 0, exponent = 0
    if at[0] == c".":
        at = fraction
        while at < end and KIND[at[0]] < 10:
            at += 1
        places = at - fraction
        # 1.000 is a thousand in much of the world.
        if places == 0 or (places == 3 and not starts_exponent(at, end)):
            return NULL
    if starts_exponent(at, end):
        at += 2
        while at < end and KIND[at[0]] < 10 and exponent < TABLE_LINE:
            exponent = 10 * exponent + KIND[at[0]]
            at += 1
    if exponent > max(places, <Py_ssize_t>SMALL_EXPONENT):
        return NULL  # 1.23E+09 is how a spreadsheet loses the low digits.
    for index in range(exponent):
        if not append_digit(value, 10, KIND[fraction[index]] if index < places else 0):
            return NULL
    for index in range(exponent, places):
        if fraction[index] != c"0":
            return NULL
    return at


cdef inline Problem read_number(Numbers *numbers, Text *position, Text end) noexcept nogil:
    cdef Text at = position[0]
    if numbers.radix != 10 and end - at > 2 and at[0] == c"0" and at[1] | 0x20 == numbers.prefix:
        position[0] = at + 2
    if numbers.sample_bits:
        return read_sample(numbers, position, end)
    return read_digits(numbers, position, end)


cdef inline Problem read_digits(Numbers *numbers, Text *position, Text end) noexcept nogil:
    cdef Text at = position[0]
    cdef uint8_t *word = numbers.cursor
    cdef unsigned radix = numbers.radix
    cdef Py_ssize_t count = 0, room = end - at, expected = numbers.expected_digits
    cdef uint64_t bits
    while radix == 2 and room - count >= 8:
        bits = eight_at(at + count) ^ (0x30 * EACH_BYTE)
        if bits & ~EACH_BYTE:
            break
        memcpy(word + count, &bits, 8)
        count += 8
    while count < room and KIND[at[count]] < radix:
        word[count] = KIND[at[count]]
        count += 1
    if count == 0 or (count < room and KIND[at[count]] < SEPARATOR):
        return NOT_A_NUMBER
    position[0] = at + count
    numbers.digits = max(numbers.digits, count)
    if numbers.word_digits:
        fit_word(numbers, count)
        return NONE
    if expected and count != expected and (expected <= LONGEST_WORD or count % 2):
        numbers.digits = count
        return DIGIT_COUNT
    numbers.cursor += count
    return NONE


cdef inline void fit_word(Numbers *numbers, Py_ssize_t count) noexcept nogil:
    """Add or remove leading zeros of the `count` digits at the cursor."""
    cdef uint8_t *word = numbers.cursor
    cdef Py_ssize_t index, missing = numbers.word_digits - count
    if missing > 0:
        memmove(word + missing, word, count)
        memset(word, 0, missing)
    elif missing < 0:
        for index in range(-missing):
            if word[index]:
                note_wide(numbers)
        memmove(word, word - missing, numbers.word_digits)
    numbers.cursor += numbers.word_digits


cdef inline Text read_whole(Text at, Text end, unsigned radix, uint64_t *value) noexcept nogil:
    """Read a whole number without its sign. Returns where it ends; NULL if there is none."""
    cdef Text first = at
    cdef bint fits = True
    value[0] = 0
    while at < end and KIND[at[0]] < radix:
        fits &= append_digit(value, radix, KIND[at[0]])
        at += 1
    if at == first or not fits:
        return NULL
    if radix == 10 and at < end and (at[0] == c"." or starts_exponent(at, end)):
        at = whole_fraction(at, end, value)
    if at == NULL or at - first > LONGEST_NUMBER:
        return NULL
    return at


cdef inline Problem read_sample(Numbers *numbers, Text *position, Text end) noexcept nogil:
    cdef Text at = position[0]
    cdef unsigned radix = numbers.radix
    cdef uint64_t value
    cdef bint negative = False
    if radix == 10 and at < end and (at[0] == c"-" or at[0] == c"+"):
        negative = at[0] == c"-"
        at += 1
    at = read_whole(at, end, radix, &value)
    if at == NULL or (at < end and KIND[at[0]] < SEPARATOR):
        return NOT_A_NUMBER
    position[0] = at
    if 0 < numbers.word_bits < 64 and value >> numbers.word_bits:
        note_wide(numbers)
    if numbers.mask:
        value = masked(numbers, numbers.cursor, 0 - value if negative else value)
    elif value >> numbers.sample_bits or (negative and value):
        note_wide(numbers)
    numbers.cursor[0] = <uint8_t>value
    numbers.cursor += 1
    return NONE


cdef inline uint64_t masked(Numbers *numbers, uint8_t *place, uint64_t value) noexcept nogil:
    cdef int bit, lowest = numbers.mask_positions[0]
    cdef uint64_t sample = 0
    numbers.whole[place - numbers.output] = value
    numbers.lines[place - numbers.output] = numbers.line
    if numbers.mask_positions[numbers.mask_bits - 1] - lowest == numbers.mask_bits - 1:
        return (value & numbers.mask) >> lowest
    for bit in range(numbers.mask_bits):
        sample |= (value >> numbers.mask_positions[bit] & 1) << bit
    return sample


cdef inline void note_wide(Numbers *numbers) noexcept nogil:
    if numbers.first_wide == NULL:
        numbers.first_wide = numbers.cursor
