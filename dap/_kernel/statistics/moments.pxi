# Moments by class, and their analysis of variance. dap/_rules/anova.py uses them.

def class_moments(const double[:, ::1] values, const Py_ssize_t[::1] counts):
    """(order, class, feature): the means, and the central moments of order 2, 3 and 4.

    values[feature, row] are sorted by class.
    """
    cdef Py_ssize_t i, j, k, n, first = 0, m = values.shape[0]
    if sum_of(counts) != values.shape[1]:
        raise ValueError("the counts do not fit the values")
    result = np.zeros((4, counts.shape[0], m))
    cdef double[:, :, ::1] out = result
    cdef double* centred = doubles(2 * padded(values.shape[1]))
    cdef double* squares = centred + padded(values.shape[1])
    cdef void* state = leave_gil_for(5 * m * values.shape[1])
    for k in range(counts.shape[0]):
        n = counts[k]
        memset(centred, 0, padded(n) * sizeof(double))
        for j in range(m if n else 0):
            out[0, k, j] = centre_part(centred, &values[j, first], n)
            for i in range(padded(n)):
                squares[i] = centred[i] * centred[i]
            out[1, k, j] = simd.dot(centred, centred, padded(n)) / n
            out[2, k, j] = simd.dot(squares, centred, padded(n)) / n
            out[3, k, j] = simd.dot(squares, squares, padded(n)) / n
        first += n
    regain_gil(state)
    release(centred)
    return result


cdef enum:
    GRAND_MEAN, WITHIN, BETWEEN, GAINS, RATIOS


def analyse_variance(
    const Py_ssize_t[::1] counts, const double[:, ::1] means, const double[:, ::1] variances,
    double floor,
):
    """The classes' shares and five rows, from moments (class, feature) on a standardized scale:

    centre = shares @ means
    within = shares @ variances
    between = shares @ (means - centre) ** 2
    gains = (within + floor * (within + between)) ** -0.5, or 0 for a constant feature
    ratios = between / within, but finite for a perfect marker, and 0 for a constant feature
    """
    cdef Py_ssize_t j, k, m = means.shape[1]
    if not counts.shape[0] == means.shape[0] == variances.shape[0] or variances.shape[1] != m:
        raise ValueError("the counts, means and variances do not fit each other")
    result, by_class = np.zeros((5, m)), np.empty(counts.shape[0])
    cdef double[:, ::1] out = result
    cdef double[::1] shares = by_class
    cdef double share, within, between, variance, n = sum_of(counts)
    cdef bint varies
    cdef void* state = leave_gil_for(10 * counts.shape[0] * m)
    # The loops over features are innermost, so that the compiler vectorizes them.
    for k in range(counts.shape[0]):
        shares[k] = share = counts[k] / n
        for j in range(m):
            out[GRAND_MEAN, j] += share * means[k, j]
            out[WITHIN, j] += share * variances[k, j]
    for k in range(counts.shape[0]):
        share = shares[k]
        for j in range(m):
            out[BETWEEN, j] += share * (means[k, j] - out[GRAND_MEAN, j]) ** 2
    for j in range(m):
        within, between = out[WITHIN, j], out[BETWEEN, j]
        variance = within + floor * (within + between)
        varies = variance > 1e-8  # less is float32's rounding
        out[GAINS, j] = 1 / sqrt(variance) if varies else 0
        out[RATIOS, j] = between / (within + 1e-6 * between) if varies else 0
    regain_gil(state)
    return by_class, result[0], result[1], result[2], result[3], result[4]


def step_up(const double[::1] p_values, const Py_ssize_t[::1] ascending, double n_tests):
    """Benjamini and Hochberg's (1995) q-values: the least n_tests * p / rank from each p up."""
    cdef Py_ssize_t rank
    cdef double least = 1
    result = np.empty(p_values.shape[0])
    cdef double[::1] out = result
    for rank in reversed(range(p_values.shape[0])):
        least = min(least, p_values[ascending[rank]] * n_tests / (rank + 1))
        out[ascending[rank]] = least
    return result
