# Searching all pairs of features for those that are correlated.

cdef enum:
    PAIR_STRIP = 96  # features whose products with all later ones stay in the cache


def closest_partners(float[:, ::1] block, float level):
    """For block[feature, row]: the feature of largest |product| with each; -1 if under `level`."""
    cdef Py_ssize_t i, j, k, height, n = block.shape[1], m = block.shape[0], first = 0
    cdef Py_ssize_t width = padded(m, 2 * PAD)
    result, by_row = np.empty(m, np.intp), np.zeros((n, width), np.float32)
    by_row[:, :m] = block.T
    cdef Py_ssize_t[::1] partners = result
    cdef float[:, ::1] transposed = by_row
    load_blas()
    cdef float* products = floats((PAIR_STRIP + 2) * width + 2 * PAD)
    cdef float* closest = products + PAIR_STRIP * width
    cdef int* found = <int*>(closest + width)
    cdef float* row
    cdef int _
    with nogil:
        partners[:] = -1
        while first < m:
            height = min(m - first, <Py_ssize_t>PAIR_STRIP)
            multiply(
                products, height, width - first, n, &block[first, 0], &transposed[0, first], width,
                False,
            )
            for i in range(first, first + height):
                row = products + (i - first) * (width - first)
                row[i - first] = 0
                for _ in range(2):  # each pass negates the row, and lists what is then above
                    for k in range(simd.loosen(row, width - first, -1, 0, level, found)):
                        j = first + found[k]
                        if row[found[k]] > closest[i]:
                            closest[i], partners[i] = row[found[k]], j
                        if row[found[k]] > closest[j]:
                            closest[j], partners[j] = row[found[k]], i
            first += height
    release(products)
    return result
