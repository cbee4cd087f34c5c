# Searching all pairs of features for those that are correlated.

cdef enum:
    PAIR_STRIP = 48  # features whose products with all later ones stay in the cache


def closest_partners(float[:, ::1] block, float level):
    """For block[feature, row]: the feature of largest |product| with each; -1 if under `level`."""
    cdef Py_ssize_t i, j, k, height, width, m = block.shape[0], n = block.shape[1], first = 0
    result = np.empty(m, np.intp)
    cdef Py_ssize_t[::1] partners = result
    cdef float* products = floats((PAIR_STRIP + 2) * (m + 2 * PAD))
    cdef float* closest = products + PAIR_STRIP * (m + 2 * PAD)
    cdef int* found = <int*>(closest + m + 2 * PAD)
    cdef float* row
    cdef int sign
    load_blas()
    with nogil:
        partners[:] = -1
        while first < m:
            height, width = min(m - first, <Py_ssize_t>PAIR_STRIP), padded(m - first, 2 * PAD)
            memset(products, 0, height * width * sizeof(float))
            add_product(
                products, width, height, m - first, n, <float>1, &block[first, 0], n,
                &block[first, 0], n, True,
            )
            for i in range(first, first + height):
                row = products + (i - first) * width
                row[i - first] = 0
                for sign in range(2):  # each pass negates the row, and lists what is then above
                    for k in range(simd.loosen(row, width, -1, 0, level, found)):
                        j = first + found[k]
                        if row[found[k]] > closest[i]:
                            closest[i], partners[i] = row[found[k]], j
                        if row[found[k]] > closest[j]:
                            closest[j], partners[j] = row[found[k]], i
            first += height
    release(products)
    return result
