# Summaries of columns: their ranges and ties, and the cells that lie far outside them.

def ranges_and_ties(Matrix matrix):
    """Each column's least and greatest value; and how many rows share one, if over half do."""
    cdef Py_ssize_t j, stored, n = matrix.n_rows
    result = np.empty((matrix.n_columns, 2)), np.empty(matrix.n_columns, np.intp)
    cdef double[:, ::1] extents = result[0]
    cdef Py_ssize_t[::1] ties = result[1]
    cdef double* x = doubles(n + 1)
    with nogil:
        for j in range(matrix.n_columns):
            stored = matrix.read_stored(j, x)
            x[stored] = 0
            simd.extent(x, min(stored + 1, n), &extents[j, 0])
            ties[j] = majority(x, stored, n) if stored < n or neighbours_tie(x, n) else 0
    release(x)
    return result[0][:, 0], result[0][:, 1], result[1]


cdef bint neighbours_tie(const double* x, Py_ssize_t n) noexcept nogil:
    """Round a circle, some do if over half share a value. This is far quicker than the vote."""
    cdef Py_ssize_t i, count = x[0] == x[n - 1]
    for i in range(n - 1):
        count += x[i] == x[i + 1]
    return count > 0


cdef Py_ssize_t majority(const double* x, Py_ssize_t stored, Py_ssize_t n) noexcept nogil:
    """Of x[:stored] and zeros up to n: how many share a value if over half do, or else 0.

    It is Boyer and Moore's (1991) vote, in which different values cancel each other.
    """
    cdef double leader = 0
    cdef Py_ssize_t i, lead = n - stored, count
    for i in range(stored):
        leader = leader if lead else x[i]
        lead += 1 if x[i] == leader else -1
    count = (n - stored) * (leader == 0)
    for i in range(stored if lead else 0):
        count += x[i] == leader
    return count if 2 * count > n else 0


def column_profiles(Matrix matrix, const Py_ssize_t[::1] columns, const Py_ssize_t[::1] rows):
    """In `rows`, each column's mean, deviation, least and greatest value; and its farthest cell.

    The cell is a place in `rows`, with its distance from the others over their range.
    """
    cdef Gatherer gatherer = Gatherer(matrix, rows)
    check_columns(matrix, columns)
    result = np.empty((6, columns.shape[0]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t k
    for k in range(columns.shape[0]):
        gatherer.read(columns[k], gatherer.values)
        find_extremes(gatherer.values, gatherer.count, out[:, k])
        find_moments(gatherer.values, gatherer.count, out[:, k])
    return result[:4], result[4], result[5]


cdef void find_extremes(const double* x, Py_ssize_t n, double[:] out) noexcept:
    cdef double lows[2]
    cdef double highs[2]
    cdef Py_ssize_t i = 0
    keep_extremes(x, n, 2, lows, highs)
    cdef bint upward = highs[0] / 2 - highs[1] / 2 >= lows[1] / 2 - lows[0] / 2
    cdef double cell = highs[0] if upward else -lows[0], nearest = highs[1] if upward else -lows[1]
    cdef double width = nearest / 2 - (lows[0] if upward else -highs[0]) / 2
    while x[i] != (cell if upward else -cell):
        i += 1
    out[2], out[3], out[4] = lows[0], highs[0], i
    out[5] = (cell / 2 - nearest / 2) / width if width > 0 else 0


cdef void find_moments(double* x, Py_ssize_t n, double[:] out) noexcept:
    cdef double unit = max(fabs(out[2]), fabs(out[3]), DBL_MIN)  # keeps squares in range
    cdef double mean = simd.affine(x, x, n, 1 / unit, 0) / n
    simd.affine(x, x, n, 1, -mean)
    out[0], out[1] = unit * mean, unit * sqrt(simd.dot(x, x, padded(n)) / n)


cdef void keep_extremes(
    const double* x, Py_ssize_t n, Py_ssize_t count, double* lows, double* highs
) noexcept nogil:
    """The `count` least values, ascending, and the greatest, descending."""
    cdef Py_ssize_t i, k
    cdef double low, high
    for k in range(count):
        lows[k], highs[k] = INFINITY, -INFINITY
    for i in range(n):
        if x[i] < lows[count - 1] or x[i] > highs[count - 1]:
            low = high = x[i]
            for k in range(count):
                lows[k], low = min(lows[k], low), max(lows[k], low)
                highs[k], high = max(highs[k], high), min(highs[k], high)
