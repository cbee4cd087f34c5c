# Zeroed blocks that start on a cache line. They need no GIL, and tracemalloc sees them.

cdef void* allocate(size_t size) except NULL nogil:
    cdef char* block = <char*>PyMem_RawCalloc(size + 64, 1)
    if block == NULL:
        with gil:
            raise MemoryError(f"could not allocate {size} bytes")
    cdef uint8_t offset = 64 - <size_t>block % 64
    block[offset - 1] = offset
    FORBID(block + offset + size, 64 - offset)
    return block + offset


cdef void release(void* start) noexcept nogil:
    if start != NULL:
        PyMem_RawFree(<char*>start - (<uint8_t*>start - 1)[0])


cdef void* enlarge(void* start, size_t used, size_t size) except NULL nogil:
    cdef void* larger = allocate(size)
    if used:
        memcpy(larger, start, used)
    release(start)
    return larger


cdef inline double* doubles(Py_ssize_t count) except NULL nogil:
    return <double*>allocate(count * sizeof(double))


cdef inline float* floats(Py_ssize_t count) except NULL nogil:
    return <float*>allocate(count * sizeof(float))
