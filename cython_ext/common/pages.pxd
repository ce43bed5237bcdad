cdef extern from "pages.h" nogil:
    void prefer_huge_pages "lrs_prefer_huge_pages"(void *block, size_t size) noexcept
