# One step of a line's template at a time. template.py describes the steps.
#
# Each function gets a line that ends in a line feed, and no step passes one. It returns where the
# step ends, or NULL if the line does not fit.

cpdef enum Expect:
    TEXT
    FIELD
    ANY
    COLUMN
    SHOWN
    WHOLE
    BYTES
    REAL
    FRACTION


cdef enum:
    # What a step makes of a character.
    MEMBER = 1
    BEFORE_DIGIT = 2
    LONGEST_FRACTION = 40
    LARGEST_EXPONENT = 200
    # Dumped bytes are shown between two bars, and may have a blank in their middle.
    SHOWN_EXTRAS = 3

cdef struct Step:
    Expect expect
    Text text
    Py_ssize_t size, digits, span, least, most
    unsigned radix
    bint has_sign, pads
    uint64_t largest
    uint8_t takes[256]

cdef double POWERS_OF_TEN[LARGEST_EXPONENT + 1]
for _value in range(LARGEST_EXPONENT + 1):
    POWERS_OF_TEN[_value] = pow(10, _value)


cdef inline bint is_digit(uint8_t character) noexcept nogil:
    return KIND[character] < 10


cdef inline bint is_in_a_word(uint8_t character) noexcept nogil:
    return is_digit(character) or c"a" <= character | 0x20 <= c"z"


cdef inline Text pass_text(Step *step, Text at) noexcept nogil:
    cdef Py_ssize_t index
    for index in range(step.size):
        if at[index] != step.text[index]:
            return NULL
    return at + step.size


cdef inline Text pass_members(Step *step, Text at) noexcept nogil:
    while step.takes[at[0]] & MEMBER or (step.takes[at[0]] and is_digit(at[1])):
        at += 1
    return at


cdef inline Text pass_column(Step *step, Text at) noexcept nogil:
    cdef bint quoted = False
    while at[0] != c"\n" and (quoted or not step.takes[at[0]]):
        quoted ^= at[0] == c'"'
        at += 1
    return at


cdef inline Text pass_prefix(Step *step, Text at) noexcept nogil:
    return at + 2 if step.radix == 16 and at[0] == c"0" and at[1] | 0x20 == c"x" else at


cdef inline Text take_whole(Step *step, Text at, Text end, uint64_t **output) noexcept nogil:
    cdef bint negative = step.has_sign and at[0] == c"-"
    cdef uint64_t value
    cdef Text first = pass_prefix(step, at + (negative or (step.has_sign and at[0] == c"+")))
    # With the radix a constant, the compiler needs no multiplication.
    if step.radix == 16:
        at = read_whole(first, end, 16, &value)
    elif step.radix == 10:
        at = read_whole(first, end, 10, &value)
    else:
        at = read_whole(first, end, step.radix, &value)
    if at == NULL or (step.digits and at - first != step.digits):
        return NULL
    # A unit may follow a decimal number at once.
    if step.radix != 10 and is_in_a_word(at[0]):
        return NULL
    if (value - 1 if negative and value else value) > step.largest:
        return NULL
    output[0][0] = 0 - value if negative else value
    output[0] += 1
    return at


cdef inline Text take_bytes(Step *step, Text at, uint64_t **output) noexcept nogil:
    cdef Text first = pass_prefix(step, at)
    cdef uint64_t *cursor = output[0]
    cdef Py_ssize_t _, missing
    at = first
    while KIND[at[0]] < 16:
        at += 1
    missing = step.digits - (at - first) if step.digits else (at - first) % 2
    if at == first or is_in_a_word(at[0]):
        return NULL
    # A word that has lost half of its digits is damaged. That also bounds the output.
    if missing and not (step.pads and 0 < missing <= at - first):
        return NULL
    for _ in range(missing // 2):
        cursor[0] = 0
        cursor += 1
    if missing % 2:
        cursor[0] = KIND[first[0]]
        cursor += 1
        first += 1
    while first < at:
        cursor[0] = KIND[first[0]] << 4 | KIND[first[1]]
        cursor += 1
        first += 2
    output[0] = cursor
    return at


cdef inline Text read_exponent(Text at, Py_ssize_t *exponent) noexcept nogil:
    cdef Text first
    cdef bint negative
    exponent[0] = 0
    if at[0] | 0x20 != c"e":
        return at
    negative = at[1] == c"-"
    first = at + 1 + (negative or at[1] == c"+")
    at = first
    while is_digit(at[0]) and at - first < 3:
        exponent[0] = 10 * exponent[0] + KIND[at[0]]
        at += 1
    if negative:
        exponent[0] = -exponent[0]
    if at == first:
        return NULL
    return at


cdef inline Text take_real(Step *step, Text at, uint64_t **output) noexcept nogil:
    cdef bint negative = at[0] == c"-", after_point = False
    cdef uint64_t digits = 0
    cdef Py_ssize_t count = 0, power = 0, exponent
    cdef double value
    at += negative or at[0] == c"+"
    while True:
        if is_digit(at[0]):
            count += 1
            if digits >> 60:
                power += not after_point
            else:
                digits = 10 * digits + KIND[at[0]]
                power -= after_point
        elif step.takes[at[0]] and not after_point:
            after_point = True
        else:
            break
        at += 1
    at = read_exponent(at, &exponent)
    power += exponent
    if at == NULL or not count or not -LARGEST_EXPONENT <= power <= LARGEST_EXPONENT // 2:
        return NULL
    value = digits / POWERS_OF_TEN[-power] if power < 0 else digits * POWERS_OF_TEN[power]
    if negative:
        value = -value
    memcpy(output[0], &value, 8)
    output[0] += 1
    return at


cdef inline uint64_t with_leading_digit(uint64_t rest, unsigned digit, Step *step) noexcept nogil:
    """Return (digit * (largest + 1) + rest) // 10, without overflow."""
    if not step.largest >> 60:
        return (digit * (step.largest + 1) + rest) // 10
    return (
        digit * (step.largest // 10) + rest // 10
        + (digit * (step.largest % 10 + 1) + rest % 10) // 10
    )


cdef inline Text take_fraction(Step *step, Text at, uint64_t **output) noexcept nogil:
    """The bits are exact: they are worked out from the last digit to the first."""
    cdef Text start = at
    cdef Text first
    cdef Text last
    cdef unsigned whole = 0, any_digit = 0
    cdef Py_ssize_t exponent
    cdef uint64_t bits = 0
    if is_digit(at[0]):
        whole = KIND[at[0]]
        at += 1
    first = at
    if step.takes[at[0]]:
        at += 1
        first = at
        while is_digit(at[0]):
            at += 1
    last = at
    if (last == first and not is_digit(start[0])) or last - first > LONGEST_FRACTION:
        return NULL
    at = read_exponent(at, &exponent)
    if at == NULL or exponent > 0:
        return NULL
    while last > first:
        last -= 1
        any_digit |= KIND[last[0]]
        bits = with_leading_digit(bits, KIND[last[0]], step)
    while exponent < 0:
        bits = with_leading_digit(bits, whole, step)
        whole = 0
        exponent += 1
    if whole > 1 or (whole and any_digit):
        return NULL
    # A 1 is a fraction that was rounded up.
    output[0][0] = step.largest if whole else bits
    output[0] += 1
    return at
