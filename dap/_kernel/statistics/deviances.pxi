# The Gaussian deviance under the factor model of dap/_rules/factors.py.

def factor_deviances(
    const double[:, ::1] values,
    const double[:, :] means,
    const double[:, :] scales,
    const Py_ssize_t[:, :] parents,
    const double[:, :] slopes,
    const double[:, :] noise,
    const double[:, :, :] loadings,
):
    """(class, row): log det C + x' inv(C) x, for values[feature, row] and a rule's fields.

    With e the innovations and L the loadings, both over the noise's deviations, Woodbury's identity
    gives x' inv(C) x = e' e - e' L inv(I + L' L) L' e.
    """
    cdef Py_ssize_t i, j, k, f, g, parent, n = values.shape[1], width = padded(n)
    if values.shape[0] != means.shape[1] or loadings.shape[2] != FACTORS:
        raise ValueError("the values do not fit the rule")
    result = np.zeros((means.shape[0], n))
    cdef double[:, ::1] out = result
    cdef double* e = doubles((FACTORS + 2) * width)
    cdef double* followed = e + width
    cdef double* shared = followed + width  # L' e
    cdef double inner[FACTORS][FACTORS]     # L' L
    cdef double unit, gain, log_determinant
    cdef void* state = leave_gil_for(10 * means.shape[0] * values.shape[0] * n)
    for k in range(means.shape[0] if n else 0):
        memset(shared, 0, FACTORS * width * sizeof(double))
        memset(inner, 0, sizeof(inner))
        log_determinant = 0
        for j in range(values.shape[0]):
            unit, parent = sqrt(noise[k, j]), parents[k, j]
            gain = 1 / (scales[k, j] * unit)
            log_determinant -= 2 * log(gain)
            simd.affine(e, &values[j, 0], n, gain, -gain * means[k, j])
            if slopes[k, j]:
                simd.affine(followed, &values[parent, 0], n, 1, -means[k, parent])
                add_scaled(e, followed, width, -slopes[k, j] / (scales[k, parent] * unit))
            for i in range(n):
                out[k, i] += e[i] * e[i]
            for f in range(FACTORS):
                add_scaled(shared + f * width, e, width, loadings[k, j, f] / unit)
                for g in range(FACTORS):
                    inner[f][g] += loadings[k, j, f] * loadings[k, j, g] / noise[k, j]
        simd.affine(&out[k, 0], &out[k, 0], n, 1, log_determinant)
        explain_by_factors(&out[k, 0], n, shared, inner)
    regain_gil(state)
    release(e)
    return result


cdef void explain_by_factors(
    double* deviances, Py_ssize_t n, double* shared, double[FACTORS][FACTORS] inner
) noexcept nogil:
    """With M = I + inner, add log det M - s' inv(M) s for each row's s, by Gaussian elimination."""
    cdef Py_ssize_t i, f, g, h, width = padded(n)
    cdef double pivot, log_pivot
    cdef double* own
    for f in range(FACTORS):
        own, pivot = shared + f * width, 1 + inner[f][f]
        log_pivot = log(pivot)
        for i in range(n):
            deviances[i] += log_pivot - own[i] * own[i] / pivot
        for g in range(f + 1, FACTORS):
            add_scaled(shared + g * width, own, width, -inner[f][g] / pivot)
            for h in range(g, FACTORS):
                inner[g][h] -= inner[f][g] * inner[f][h] / pivot
