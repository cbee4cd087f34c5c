# Products of many features with a few vectors. BLAS would spend most of its time repacking them.

cdef enum:
    TILE = 16  # features at a time


cdef float* padded_copy(const float[:, ::1] x, Py_ssize_t width) except NULL nogil:
    """With rows of this width, and rows of zeros to fill the last tile."""
    cdef float* copy = floats(padded(x.shape[0], TILE) * width)
    cdef Py_ssize_t j
    for j in range(x.shape[0]):
        memcpy(copy + j * width, &x[j, 0], x.shape[1] * sizeof(float))
    return copy


def weighted_sums(const float[:, ::1] weights, const float[:, ::1] x, Py_ssize_t powers):
    """[weights @ x.T, weights @ (x**2).T, ...], for x[feature, row]."""
    cdef Py_ssize_t i, j, k, power, size, first = 0, m = x.shape[0], n = x.shape[1]
    cdef Py_ssize_t width = padded(n, 2 * PAD), count = padded(weights.shape[0], 4)
    if weights.shape[1] != n or n == 0:
        raise ValueError("the weights do not fit the values")
    result = np.empty((powers, weights.shape[0], m), np.float32)
    cdef float[:, :, ::1] out = result
    cdef float* rows = padded_copy(weights, width)
    cdef float* tile = floats(TILE * (width + count))
    cdef float* sums = tile + TILE * width
    cdef const float* own
    with nogil:
        while first < m:
            size = min(m - first, <Py_ssize_t>TILE)
            for power in range(powers):
                for j in range(size):
                    own = &x[first + j, 0]
                    if power == 0:
                        memcpy(tile + j * width, own, n * sizeof(float))
                    for i in range(n if power else 0):
                        tile[j * width + i] *= own[i]
                simd.products(sums, rows, count, tile, TILE, width)
                for k in range(weights.shape[0]):
                    memcpy(&out[power, k, first], sums + k * TILE, size * sizeof(float))
            first += size
    release(rows)
    release(tile)
    return result


def closest_partners(const float[:, ::1] block, float level):
    """For block[feature, row]: the feature of largest |product| with each; -1 if under `level`."""
    cdef Py_ssize_t i, j, k, start, later, m = block.shape[0], n = block.shape[1]
    cdef Py_ssize_t room = padded(m, TILE), step = room | TILE  # an odd number of cache lines
    result = np.empty(m, np.intp)
    cdef Py_ssize_t[::1] partners = result
    cdef float* rows = padded_copy(block, n)
    cdef float* transposed = floats(n * step + (TILE + 2) * room + TILE)
    cdef float* sums = transposed + n * step
    cdef float* closest = sums + TILE * room
    cdef int* found = <int*>(closest + room)
    cdef float* own
    cdef int _
    with nogil:
        for j in range(m):
            partners[j] = -1
            for i in range(n):
                transposed[i * step + j] = rows[j * n + i]
        for i in range(m):
            start = i - i % TILE
            later = room - start
            if i == start:
                simd.mix_rows(sums, rows + i * n, TILE, transposed + start, step, n, later)
            own = sums + (i - start) * later
            own[i - start] = 0
            for _ in range(2):  # each pass negates the products, and lists those then above
                for k in range(simd.loosen(own, later, -1, 0, level, found)):
                    j = start + found[k]
                    if own[found[k]] > closest[i]:
                        closest[i], partners[i] = own[found[k]], j
                    if own[found[k]] > closest[j]:
                        closest[j], partners[j] = own[found[k]], i
    release(rows)
    release(transposed)
    return result
