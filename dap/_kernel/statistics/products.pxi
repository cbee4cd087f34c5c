# Products of many features with a few vectors. BLAS would spend most of its time repacking them.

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


cdef void transpose(
    float* out, Py_ssize_t out_step, const float* x, Py_ssize_t width, Py_ssize_t height
) noexcept nogil:
    """out[:width, :height] = x[:height, :width].T; both are multiples of TILE."""
    cdef Py_ssize_t i, j
    for j in range(height // TILE):
        for i in range(width // TILE):
            simd.transpose_tile(
                out + TILE * (i * out_step + j), out_step, x + TILE * (j * width + i), width
            )


cdef void write_gram(
    float* out, Py_ssize_t order, const float* x, Py_ssize_t step, const float* transposed,
    Py_ssize_t transposed_step, Py_ssize_t count,
) noexcept nogil:
    """out[:order, :order] = x[:order, :count] @ x.T, given x.T too. The order is in whole tiles."""
    cdef Py_ssize_t i, j = 0
    cdef float* corner
    while j < order:
        corner = out + j * order + j
        simd.mix_rows(
            corner, order, x + j * step, step, TILE, transposed + j, transposed_step, count,
            order - j,
        )
        for i in range(1, (order - j) // TILE):
            simd.transpose_tile(corner + TILE * i * order, order, corner + TILE * i, order)
        j += TILE
