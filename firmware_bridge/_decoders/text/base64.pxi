# One full line of base64, in either alphabet.

cdef enum:
    NOT_BASE64 = 64

cdef uint8_t SIX_BITS[256]
memset(SIX_BITS, NOT_BASE64, 256)
for _value, _digit in enumerate("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"):
    SIX_BITS[ord(_digit)] = _value
SIX_BITS[ord("-")] = SIX_BITS[ord("+")]
SIX_BITS[ord("_")] = SIX_BITS[ord("/")]


cdef inline bint read_base64(
    Text at, Py_ssize_t digits, Py_ssize_t padding, uint8_t *output
) noexcept nogil:
    """Whether the line has just that form. Its last group is written whole, even if it is short."""
    cdef Py_ssize_t index, group = 0
    cdef uint32_t bits
    cdef uint8_t seen = 0, six
    while group < digits:
        bits = 0
        for index in range(4):
            six = SIX_BITS[at[group + index]] if group + index < digits else 0
            seen |= six
            bits = bits << 6 | six
        output[0] = bits >> 16
        output[1] = bits >> 8
        output[2] = bits
        output += 3
        group += 4
    for index in range(padding):
        if at[digits + index] != c"=":
            return False
    return seen < NOT_BASE64 and (at[digits + padding] == c"\n" or at[digits + padding] == c"\r")
