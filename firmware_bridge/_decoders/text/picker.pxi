# Lines that fit a template, and the numbers that it takes from them.

cdef struct Template:
    Step *steps
    Py_ssize_t count


cdef int prepare_step(Step *step, object given) except -1:
    cdef bytes text = given.text
    if given.radix not in (2, 8, 10, 16) or b"\n" in text + given.before_digit:
        raise ValueError("a step needs a radix of 2, 8, 10 or 16, and no line feed")
    if given.expect == BYTES and (given.digits % 2 or given.digits < 0):
        raise ValueError("bytes need an even number of digits")
    step.expect = given.expect
    step.text = text
    step.size = len(text)
    step.digits = given.digits
    step.span = given.span
    step.least = given.least
    step.most = given.most
    step.pads = given.pads
    step.radix = given.radix
    step.has_sign = given.has_sign
    step.largest = given.largest
    cdef uint8_t character
    for character in bytes(given.before_digit):
        step.takes[character] = BEFORE_DIGIT
    for character in text:
        step.takes[character] = MEMBER
    return 0


@cython.final
cdef class Picker:
    """Reads each line by the first of `templates` that it fits. For one thread.

    `blanks` may stand before any step, and at the end of a line.
    """

    cdef tuple given  # The steps point into its bytes.
    cdef Template *templates
    cdef Py_ssize_t count
    cdef uint8_t blank[256]

    def __cinit__(self, templates, bytes blanks not None):
        if b"\n" in blanks:
            raise ValueError("a line feed is no blank")
        for character in blanks:
            self.blank[character] = True
        self.given = tuple([tuple(steps) for steps in templates])
        self.templates = <Template *>calloc(len(self.given) + 1, sizeof(Template))
        if self.templates == NULL:
            raise MemoryError()
        self.count = len(self.given)
        cdef Py_ssize_t number, index
        for number, steps in enumerate(self.given):
            self.templates[number].steps = <Step *>calloc(len(steps) + 1, sizeof(Step))
            if self.templates[number].steps == NULL:
                raise MemoryError()
            self.templates[number].count = len(steps)
            for index, step in enumerate(steps):
                prepare_step(&self.templates[number].steps[index], step)

    def __dealloc__(self):
        cdef Py_ssize_t number
        for number in range(self.count):
            free(self.templates[number].steps)
        free(self.templates)

    def pick(self, bytes text not None, Py_ssize_t start):
        """Returns (numbers, lines, end, count, size, others), up to a line that fits no template.

        `numbers` are native 64-bit words, and `lines` has a 32-bit word for each: how many lines
        came before its own. `count` lines were read up to `end`. Those that gave numbers had `size`
        characters, and `others` gave none though they were not blank.
        """
        cdef Py_ssize_t stop = len(text)
        if not 0 <= start <= stop:
            raise ValueError("start is outside the text")
        cdef Text base = text
        cdef Text at = base + start
        cdef Text limit = base + stop
        cdef Text end
        # A number takes at least one character.
        cdef uint64_t *numbers = <uint64_t *>malloc((stop - start + 1) * sizeof(uint64_t))
        cdef uint32_t *lines = <uint32_t *>malloc((stop - start + 1) * sizeof(uint32_t))
        cdef uint64_t *cursor
        cdef Py_ssize_t index, taken = 0, count = 0, size = 0, others = 0
        try:
            if numbers == NULL or lines == NULL:
                raise MemoryError()
            with nogil:
                while limit > at and before(limit) != c"\n":
                    limit -= 1
                while at < limit:
                    end = self.pass_blanks(at)
                    if end[0] != c"\n":
                        for index in range(self.count):
                            cursor = numbers + taken
                            end = self.fit(&self.templates[index], at, limit, &cursor)
                            if end != NULL:
                                break
                        else:
                            break
                        if cursor == numbers + taken:
                            others += 1
                        else:
                            size += end - at
                        while taken < cursor - numbers:
                            lines[taken] = count
                            taken += 1
                    at = end + 1
                    count += 1
            return (
                PyBytes_FromStringAndSize(<char *>numbers, 8 * taken),
                PyBytes_FromStringAndSize(<char *>lines, 4 * taken),
                at - base,
                count,
                size,
                others,
            )
        finally:
            free(numbers)
            free(lines)

    cdef inline Text pass_blanks(self, Text at) noexcept nogil:
        while self.blank[at[0]]:
            at += 1
        return at

    cdef inline Text fit(
        self, Template *template, Text at, Text limit, uint64_t **output
    ) noexcept nogil:
        """Return the line's line feed, or NULL if the line does not fit."""
        cdef Text line = at
        cdef Text start
        cdef Step *step
        cdef Py_ssize_t index
        for index in range(template.count):
            step = &template.steps[index]
            at = self.pass_blanks(at)
            if step.expect == TEXT:
                at = pass_text(step, at)
            elif step.expect == FIELD:
                start = at
                at = pass_members(step, at)
                if at == start:
                    return NULL
            elif step.expect == ANY:
                at = pass_members(step, at)
            elif step.expect == COLUMN:
                at = pass_column(step, at)
            elif step.expect == SHOWN:
                start = at
                at = <Text>memchr(at, c"\n", limit - at)
                if at - start > step.span + SHOWN_EXTRAS:
                    return NULL
            elif step.expect == REAL:
                at = take_real(step, at, output)
            elif step.expect == FRACTION:
                at = take_fraction(step, at, output)
            elif at > line and is_in_a_word(before(at)):
                return NULL  # The steps before have taken part of this number.
            else:
                at = self.take_list(step, at, limit, output)
            if at == NULL:
                return NULL
        at = self.pass_blanks(at)
        if at[0] != c"\n":
            return NULL
        return at

    cdef inline Text take_list(
        self, Step *step, Text at, Text limit, uint64_t **output
    ) noexcept nogil:
        cdef Text end = NULL
        cdef Py_ssize_t count = 0
        while True:
            if step.expect == BYTES:
                at = take_bytes(step, at, output)
            else:
                at = take_whole(step, at, limit, output)
            if at == NULL:
                break
            end = at
            count += 1
            if count == step.most:
                break
            while self.blank[at[0]] or step.takes[at[0]]:
                at += 1
            if at == end or (step.span and at - end > step.span):
                break
        if count < step.least:
            return NULL
        return end
