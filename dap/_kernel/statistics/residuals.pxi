# Features split into class means and standardized residuals, in one pass.

cdef inline Py_ssize_t sum_of(const Py_ssize_t[::1] counts) noexcept:
    cdef Py_ssize_t k, result = 0
    for k in range(counts.shape[0]):
        result += counts[k]
    return result


cdef inline double centre_part(double* out, const double* x, Py_ssize_t n) noexcept nogil:
    """out = x less its mean, which is returned."""
    cdef double mean = simd.affine(out, x, n, 1, 0) / n
    simd.affine(out, out, n, 1, -mean)
    return mean


def split_classes(
    const double[:, ::1] values, const Py_ssize_t[::1] counts, double floor, real[:, ::1] residuals
):
    """For values[feature, row] sorted by class: each feature's centre and gain, and class means.

    In NumPy, with x less its mean and e less its class means:
    gain = (mean(e**2) + floor * mean(x**2)) ** -0.5, and residuals = gain * e / sqrt(n).
    The means are those of gain * x. A constant feature has gain 0.
    """
    cdef Py_ssize_t m = values.shape[0], n = values.shape[1], n_classes = counts.shape[0]
    if sum_of(counts) != n or residuals.shape[0] != m or residuals.shape[1] != n:
        raise ValueError("the counts and residuals do not fit the values")
    result = np.empty((2 + n_classes, m))
    cdef double[:, ::1] out = result
    cdef double* e = doubles(padded(n) + PAD)
    cdef double centre, between, variance, gain, mean, share = 1.0 / n, root_share = sqrt(share)
    cdef Py_ssize_t j, k, first
    cdef void* state = leave_gil_for(5 * m * n)
    for j in range(m):
        centre = between = 0
        first = 0
        for k in range(n_classes):
            out[2 + k, j] = mean = centre_part(e + first, &values[j, first], counts[k])
            centre += mean * counts[k] * share
            first += counts[k]
        for k in range(n_classes):
            out[2 + k, j] -= centre
            between += out[2 + k, j] * out[2 + k, j] * counts[k] * share
        variance = (1 + floor) * simd.dot(e, e, padded(n)) * share + floor * between
        gain = 1 / sqrt(variance) if variance > 1e-12 else 0
        out[0, j], out[1, j] = centre, gain
        for k in range(n_classes):
            out[2 + k, j] *= gain
        gain *= root_share
        if real is float:
            simd.to_floats(&residuals[j, 0], e, n, gain)
        else:
            simd.affine(&residuals[j, 0], e, n, gain, 0)
    regain_gil(state)
    release(e)
    return result[0], result[1], result[2:]
