# Each feature's squashing, from its sorted values. dap/_rules/scale.py says what the numbers mean.

cdef struct Squashing:
    double skewed, soft_knee, trimmed


def squashings(real[:, ::1] ordered, Squashing settings, bint judge, double[:, :] out):
    """For ordered[feature, rank], write the skews, fences, origins and units of the scale `out`.

    They come in as the plain scale's, which stay where the values are too much alike to give
    others. The skews are kept unless `judge`.
    """
    cdef Py_ssize_t j, n = ordered.shape[1], decile = <Py_ssize_t>(0.1 * (n - 1) + 0.5)
    cdef Py_ssize_t trimmed = min(max(<Py_ssize_t>(settings.trimmed * n), 1), (n - 1) // 2)
    cdef real* x
    cdef double skew, median, first, last, origin, unit, margin
    if out.shape[0] != N_FIELDS or out.shape[1] != ordered.shape[0] or n == 0:
        raise ValueError("out does not fit the values")
    with nogil:
        for j in range(ordered.shape[0]):
            x = &ordered[j, 0]
            median = x[(n - 1) // 2] / 2.0 + x[n // 2] / 2.0
            first, last = x[decile], x[n - 1 - decile]
            origin, unit = median, settings.soft_knee * (last - first)
            if first == last:  # nearly always one value, so it is judged by its extremes
                first, last = x[0], x[n - 1]
            if judge:
                out[SKEW, j] = <int>(last - median >= settings.skewed * (median - first))
                out[SKEW, j] -= <int>(median - first >= settings.skewed * (last - median))
            skew = out[SKEW, j]
            if skew:
                origin, unit = from_floor(x if skew > 0 else x + n - 1, n, <int>skew, trimmed)
            # A unit that is dust beside the range would overflow single precision.
            unit = unit if unit > 1e-30 * out[UNIT, j] else out[UNIT, j]
            out[ORIGIN, j], out[UNIT, j] = origin, unit
            first = asinh((x[trimmed] - origin) / unit)
            last = asinh((x[n - 1 - trimmed] - origin) / unit)
            margin = (last - first) / 2
            if margin > 0 and out[LOW, j] < out[HIGH, j]:
                out[LOW, j] = max(origin + unit * sinh(first - margin), -DBL_MAX / 2)
                out[HIGH, j] = min(origin + unit * sinh(last + margin), DBL_MAX / 2)


cdef (double, double) from_floor(
    const real* x, Py_ssize_t n, Py_ssize_t step, Py_ssize_t trimmed
) noexcept nogil:
    """The origin and unit of a skewed feature. `x` is the end away from its long tail."""
    cdef Py_ssize_t rank = trimmed
    cdef double floor = x[step * rank]
    while rank < n - 1 and x[step * rank] == floor:
        rank += 1
    cdef double middle = fabs(x[step * ((rank + n) // 2)] - floor)
    cdef double top = max(fabs(x[step * (n - 1 - trimmed)] - floor), middle)
    return floor, 2 * middle * (middle / top) if top else 0
