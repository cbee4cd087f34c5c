# Columns put on a scale of dap/_rules/scale.py, in one pass each. Its fields come as a table.

cdef enum:
    SKEW, LOW, HIGH, ORIGIN, UNIT, GAIN, SHIFT, N_FIELDS


def plain_scales(const double[:] least, const double[:] greatest):
    """From -1 to 1 over each range, with fences half that range beyond it."""
    result = np.zeros((N_FIELDS, least.shape[0]))
    cdef double[:, ::1] out = result
    cdef double low, high, half
    cdef Py_ssize_t j
    for j in range(least.shape[0]):
        low, high = max(least[j], -DBL_MAX / 4) / 2, min(greatest[j], DBL_MAX / 4) / 2
        half = high - low if high - low > 8 * DBL_EPSILON * fabs(low) else 0  # else it is rounding
        out[ORIGIN, j], out[UNIT, j], out[GAIN, j] = low + high, half or 1, 1
        out[LOW, j], out[HIGH, j] = low + high - 2 * half, low + high + 2 * half
    return result


cdef void scale_column(
    double* x, Py_ssize_t n, const double* fields, Py_ssize_t step, bint squash, float* scratch
) noexcept nogil:
    """In place, without the gain and the shift. Squashing is done in single precision."""
    cdef Py_ssize_t i
    cdef double unit = fields[UNIT * step] / (4 if squash else 1)  # compress is 4 asinh(x / 4)
    simd.clip(x, n, fields[LOW * step], fields[HIGH * step], fields[ORIGIN * step], unit)
    if squash:
        simd.compress(scratch, x, n)
        for i in range(n):
            x[i] = scratch[i] / 4.0


cdef inline double inverse_deviation(double variance, double mean) noexcept nogil:
    """Zero if the variance is only rounding."""
    return 1 / sqrt(variance) if variance > 1e-8 * mean * mean + 1e-30 else 0


def standardize_columns(Matrix matrix, const double[:, ::1] fields, bint squash):
    """Z[column, row] in float32, with mean 0 and variance 1; and the gains and shifts for that."""
    cdef Py_ssize_t i, j, n = matrix.n_rows, m = matrix.n_columns
    if fields.shape[0] != N_FIELDS or fields.shape[1] != m:
        raise ValueError("the scale does not fit the matrix")
    cdef Gatherer gatherer = Gatherer(matrix, np.arange(n, dtype=np.intp))
    result = np.empty((m, n), np.float32), np.empty(m), np.empty(m)
    cdef float[:, ::1] Z = result[0]
    cdef double[::1] gains = result[1], shifts = result[2]
    cdef double* x = gatherer.values
    cdef double mean, gain
    with nogil:
        for j in range(m):
            gatherer.read(j, x)
            scale_column(x, n, &fields[0, j], m, squash, &Z[j, 0])
            mean = centre_part(x, x, n)
            gain = inverse_deviation(simd.dot(x, x, padded(n)) / n, mean)
            gains[j], shifts[j] = gain, -gain * mean
            for i in range(n):
                Z[j, i] = <float>(gain * x[i])
    return result


def scaled_classes(
    const double[:, ::1] values, const Py_ssize_t[::1] counts, const double[:, ::1] fields,
    bint squash,
):
    """For values[feature, row] sorted by class: the class means on the scale, and the deviation
    within the classes; then the residuals, over the root of the number of rows.
    """
    cdef Py_ssize_t j, k, first, m = values.shape[0], n = values.shape[1]
    if sum_of(counts) != n or fields.shape[0] != N_FIELDS or fields.shape[1] != m:
        raise ValueError("the counts and the scale do not fit the values")
    result = np.empty((counts.shape[0], m)), np.empty(m), np.empty((m, n))
    cdef double[:, ::1] means = result[0], residuals = result[2]
    cdef double[::1] within = result[1]
    cdef double* x = doubles(2 * padded(n))
    for j in range(m):
        memcpy(x, &values[j, 0], n * sizeof(double))
        scale_column(x, n, &fields[0, j], m, squash, <float*>(x + padded(n)))
        first = 0
        for k in range(counts.shape[0]):
            means[k, j] = centre_part(x + first, x + first, counts[k])
            first += counts[k]
        within[j] = sqrt(simd.dot(x, x, padded(n)) / n)
        simd.affine(&residuals[j, 0], x, n, 1 / sqrt(n), 0)
    release(x)
    return result
