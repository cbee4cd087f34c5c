# Scaling and summing the stored entries of a sparse matrix. Its zeros are never written out.

def standardize_entries(SparseMatrix matrix, const double[:, ::1] fields, bint squash):
    """Like `standardize_columns`, but of the entries; the shifts keep zero at zero."""
    cdef Py_ssize_t i, j, stored, n = matrix.n_rows, m = matrix.n_columns
    if fields.shape[0] != N_FIELDS or fields.shape[1] != m:
        raise ValueError("the scale does not fit the matrix")
    result = np.empty(matrix.starts[m], np.float32), np.empty(m), np.empty(m)
    cdef float[::1] scaled = result[0]
    cdef double[::1] gains = result[1], shifts = result[2]
    cdef double* x = room_to_scale(np.diff(matrix.starts).max(initial=0) + PAD)
    cdef double zero, mean, square, gain
    with nogil:
        for j in range(m):
            stored = matrix.read_stored(j, x)
            x[stored] = 0
            scale_column(x, x, stored + 1, &fields[0, j], m, squash)
            zero = x[stored]
            memset(x + stored, 0, PAD * sizeof(double))
            mean = simd.affine(x, x, stored, 1, -zero) / n
            square = simd.dot(x, x, padded(stored)) / n
            gain = inverse_deviation(square - mean * mean, mean)
            gains[j], shifts[j] = gain, -gain * zero
            for i in range(stored):
                scaled[matrix.starts[j] + i] = <float>(gain * x[i])
    release(x)
    return result


def entry_sums(SparseMatrix matrix, const double[:, :] weights, const Py_ssize_t[::1] kinds):
    """[weights[:, kinds] @ X, weights[:, kinds] @ X**2]. Rows of a kind are summed first."""
    cdef Py_ssize_t i, j, k, count = weights.shape[0], n_kinds = weights.shape[1]
    cdef Py_ssize_t width = padded(count)
    if kinds.shape[0] != matrix.n_rows or not 0 <= np.min(kinds) <= np.max(kinds) < n_kinds:
        raise ValueError("the kinds do not fit the matrix and the weights")
    result = np.empty((2, count, matrix.n_columns))
    cdef double[:, :, ::1] out = result
    cdef double* sums = doubles((2 + n_kinds) * width + 3 * n_kinds)
    cdef double* of_kinds = sums + (2 + n_kinds) * width  # each one's sum and sum of squares
    cdef double** weights_of = <double**>(of_kinds + 2 * n_kinds)
    cdef double value
    cdef Entries column
    with nogil:
        for k in range(n_kinds):
            weights_of[k] = sums + (2 + k) * width
            for i in range(count):
                weights_of[k][i] = weights[i, k]
        for j in range(matrix.n_columns):
            memset(of_kinds, 0, 2 * n_kinds * sizeof(double))
            column = matrix.column(j)
            for i in range(column.count):
                value, k = element(column.data, column.single, i), kinds[column.rows[i]]
                of_kinds[2 * k] += value
                of_kinds[2 * k + 1] += value * value
            memset(sums, 0, 2 * width * sizeof(double))
            simd.combine(2, sums, width, weights_of, of_kinds, n_kinds, 0)
            for i in range(count):
                out[0, i, j], out[1, i, j] = sums[i], sums[width + i]
    release(sums)
    return result


def times_entries(const float[:, :] weights, SparseMatrix matrix, bint transposed):
    """weights @ X, or weights @ X.T, in single precision. A TILE of weights shares each pass."""
    cdef Py_ssize_t i, j, k, height, first = 0, n = matrix.n_rows, m = matrix.n_columns
    if not matrix.single or weights.shape[1] != (m if transposed else n):
        raise ValueError("the entries must be float32, and fit the weights")
    result = np.empty((weights.shape[0], n if transposed else m), np.float32)
    cdef float[:, ::1] out = result
    cdef float* by_row = floats((n + m) * TILE)
    cdef float* by_column = by_row + n * TILE
    cdef float* given = by_column if transposed else by_row
    cdef float* found = by_row if transposed else by_column
    with nogil:
        while first < weights.shape[0]:
            height = min(weights.shape[0] - first, <Py_ssize_t>TILE)
            memset(by_row, 0, (n + m) * TILE * sizeof(float))
            for i in range(weights.shape[1]):
                for k in range(height):
                    given[i * TILE + k] = weights[first + k, i]
            for j in range(m):
                if transposed:
                    simd.sparse_scatter(by_row, matrix.column(j), by_column + j * TILE)
                else:
                    simd.sparse_gather(by_column + j * TILE, matrix.column(j), by_row)
            for i in range(out.shape[1]):
                for k in range(height):
                    out[first + k, i] = found[i * TILE + k]
            first += height
    release(by_row)
    return result
