# Each feature's squashing, from its sorted values. dap/_rules/scale.py says what the numbers mean.

cdef struct Squashing:
    double skewed, soft_knee, trimmed, code_gap, code_moved


def squashings(real[:, ::1] ordered, Squashing settings, bint judge, double[:, :] out):
    """For ordered[feature, rank], write the skews, fences, origins and units of the scale `out`.

    They come in as the plain scale's, which stay where the values are too much alike to give
    others. The skews are kept unless `judge`. Codes in `ordered` are overwritten.
    """
    cdef Py_ssize_t j, n = ordered.shape[1], decile = <Py_ssize_t>(0.1 * (n - 1) + 0.5)
    cdef Py_ssize_t trimmed = min(max(<Py_ssize_t>(settings.trimmed * n), 1), (n - 1) // 2)
    cdef real* x
    cdef double skew, median, first, last, origin, unit, margin
    cdef bint low_code, high_code
    if out.shape[0] != N_FIELDS or out.shape[1] != ordered.shape[0] or n == 0:
        raise ValueError("out does not fit the values")
    with nogil:
        for j in range(ordered.shape[0]):
            x = &ordered[j, 0]
            low_code = draw_in_code(x, n, 1, settings)
            high_code = draw_in_code(x + n - 1, n, -1, settings)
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
            if low_code:
                out[LOW, j] = x[0]
            if high_code:
                out[HIGH, j] = x[n - 1]


cdef bint draw_in_code(real* x, Py_ssize_t n, Py_ssize_t step, Squashing settings) noexcept nogil:
    """Whether the value at this end is a code, such as 0 or -999. If so, it is moved."""
    cdef Py_ssize_t i, ties = 1
    while ties < n and x[step * ties] == x[0]:
        ties += 1
    if ties == 1 or 2 * ties > n:
        return False
    cdef double nearest = x[step * ties], span = x[step * (n - 1)] - nearest
    if not 0 < settings.code_gap * fabs(span) < fabs(nearest - x[0]):
        return False
    for i in range(ties):
        x[step * i] = nearest - settings.code_moved * span
    return True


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
