# Gaussian densities on a sequence of feature subsets, for the rule on selected features.

def gaussian_deviances(
    const double[:, :, ::1] covariances,
    const double[:, :, ::1] deviations,
    const Py_ssize_t[::1] offsets,
    const Py_ssize_t[::1] members,
):
    """Return out[c, s, i] = log det C + x' inv(C) x.

    With S = members[offsets[s]:offsets[s + 1]], C is covariances[c][S][:, S] (positive definite)
    and x is deviations[c % len(deviations), S, i]. The Cholesky rows of the leading members that
    a subset shares with the one before are reused, so a nested path costs one factorization.
    """
    cdef Py_ssize_t n_subsets = offsets.shape[0] - 1, n = deviations.shape[2]
    cdef Py_ssize_t c, s, k, size, most = 1
    for s in range(n_subsets):
        most = max(most, offsets[s + 1] - offsets[s])
    result = np.zeros((covariances.shape[0], n_subsets, n))
    if n == 0:
        return result
    cdef double[:, :, ::1] out = result
    cdef double[:, ::1] factor = np.zeros((most, padded(most)))
    cdef double[:, ::1] whitened = np.zeros((most, padded(n))), totals = np.zeros((most + 1, n))
    cdef const Py_ssize_t* subset
    with nogil:
        for c in range(covariances.shape[0]):
            for s in range(n_subsets):
                size = offsets[s + 1] - offsets[s]
                if size == 0:
                    continue
                subset = &members[offsets[s]]
                for k in range(shared_start(offsets, members, s), size):
                    append_cholesky_row(factor, &covariances[c, subset[k], 0], subset, k)
                    append_whitened(
                        factor, whitened, totals,
                        &deviations[c % deviations.shape[0], subset[k], 0], k,
                    )
                memcpy(&out[c, s, 0], &totals[size, 0], n * sizeof(double))
    return result


cdef Py_ssize_t shared_start(
    const Py_ssize_t[::1] offsets, const Py_ssize_t[::1] members, Py_ssize_t s
) noexcept nogil:
    cdef Py_ssize_t k = 0
    if s == 0:
        return 0
    cdef Py_ssize_t most = min(offsets[s + 1] - offsets[s], offsets[s] - offsets[s - 1])
    while k < most and members[offsets[s] + k] == members[offsets[s - 1] + k]:
        k += 1
    return k


cdef void append_cholesky_row(
    double[:, ::1] factor, const double* covariance, const Py_ssize_t* subset, Py_ssize_t k
) noexcept nogil:
    """Row k of the lower factor. Its diagonal holds reciprocals."""
    cdef double* row = &factor[k, 0]
    cdef Py_ssize_t j
    memset(row, 0, factor.shape[1] * sizeof(double))
    for j in range(k):
        row[j] = (covariance[subset[j]] - simd.dot(row, &factor[j, 0], padded(j))) * factor[j, j]
    row[k] = 1 / sqrt(max(covariance[subset[k]] - simd.dot(row, row, padded(k)), 1e-12))


cdef void append_whitened(
    double[:, ::1] factor, double[:, ::1] whitened, double[:, ::1] totals,
    const double* deviation, Py_ssize_t k,
) noexcept nogil:
    """One step of forward substitution, and the running deviance."""
    cdef double* row = &whitened[k, 0]
    cdef double gain = factor[k, k], log_variance = -2 * log(gain)
    cdef Py_ssize_t i, j
    memcpy(row, deviation, totals.shape[1] * sizeof(double))
    for j in range(k):
        add_scaled(row, &whitened[j, 0], whitened.shape[1], -factor[k, j])
    for i in range(totals.shape[1]):
        row[i] *= gain
        totals[k + 1, i] = totals[k, i] + row[i] * row[i] + log_variance
