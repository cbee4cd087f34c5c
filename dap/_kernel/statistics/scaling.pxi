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


cdef inline const double* as_doubles(double* room, const real* x, Py_ssize_t n) noexcept nogil:
    if real is double:
        return x
    else:
        simd.to_doubles(room, x, n, 1)
        return room


cdef void scale_column(
    double* out, const double* x, Py_ssize_t n, const double* fields, Py_ssize_t step, bint squash
) noexcept nogil:
    """Without the gain and the shift. `out` has `room_to_scale`, as squashing is in float32."""
    cdef float* single = <float*>(out + padded(n, 2 * PAD))
    cdef double unit = fields[UNIT * step] / (4 if squash else 1)  # compress is 4 asinh(x / 4)
    simd.clip(out, x, n, fields[LOW * step], fields[HIGH * step], fields[ORIGIN * step], unit)
    if squash:
        simd.compress(single, out, padded(n, 2 * PAD))
        simd.to_doubles(out, single, n, 0.25)


cdef inline double* room_to_scale(Py_ssize_t n) except NULL nogil:
    return doubles(2 * padded(n, 2 * PAD))


cdef inline double inverse_deviation(double variance, double mean) noexcept nogil:
    """Zero if the variance is only rounding."""
    return 1 / sqrt(variance) if variance > 1e-8 * mean * mean + 1e-30 else 0


def standardize_columns(const real[:, ::1] values, const double[:, ::1] fields, bint squash):
    """values[feature, row] in float32, with mean 0 and variance 1; and the gains and shifts."""
    cdef Py_ssize_t j, m = values.shape[0], n = values.shape[1]
    if fields.shape[0] != N_FIELDS or fields.shape[1] != m or n == 0:
        raise ValueError("the scale does not fit the values")
    result = np.empty((m, n), np.float32), np.empty(m), np.empty(m)
    cdef float[:, ::1] Z = result[0]
    cdef double[::1] gains = result[1], shifts = result[2]
    cdef double* x = room_to_scale(n)
    cdef double mean, gain
    with nogil:
        for j in range(m):
            scale_column(x, as_doubles(x, &values[j, 0], n), n, &fields[0, j], m, squash)
            mean = centre_part(x, x, n)
            gain = inverse_deviation(simd.dot(x, x, padded(n)) / n, mean)
            gains[j], shifts[j] = gain, -gain * mean
            simd.to_floats(&Z[j, 0], x, n, gain)
    release(x)
    return result
