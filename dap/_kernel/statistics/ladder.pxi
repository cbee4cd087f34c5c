# Shrinkage LDA on nested sets of features. dap/_rules/linear.py has the rule.

def ridge_ladder(
    const double[::1] centre,
    const double[::1] gain,
    const double[:, ::1] means,
    real[:, ::1] residuals,
    const double[::1] ridges,
    const Py_ssize_t[::1] sizes,
):
    """Weights (ridge, size, class, feature) and intercepts, from the fields of `Standardized`.

    On the first `size` features, for ascending sizes, with R the residuals and n their columns:
    w = solve(R @ R.T + ridge * max(size / n, 1) * I, means.T).T, in the units of the means.
    """
    cdef Py_ssize_t m = residuals.shape[0], n = residuals.shape[1], n_sizes = sizes.shape[0]
    if not m == centre.shape[0] == gain.shape[0] == means.shape[1] or sizes[n_sizes - 1] > m:
        raise ValueError("the sizes and the means do not fit the residuals")
    shape = ridges.shape[0], n_sizes, means.shape[0]
    result = np.zeros((*shape, m)), np.zeros(shape)
    cdef double[:, :, :, ::1] weights = result[0]
    cdef double[:, :, ::1] intercepts = result[1]
    if m == 0:
        return result
    cdef real* first_row = &residuals[0, 0]
    cdef Py_ssize_t few = 0
    while few < n_sizes and sizes[few] <= n:
        few += 1
    load_blas()
    with nogil:
        if few:
            ladder_by_features(first_row, n, means, ridges, sizes, few, weights)
        if few < n_sizes:
            ladder_by_rows(first_row, n, means, ridges, sizes, few, weights)
        to_units_of_x(centre, gain, means, sizes, weights, intercepts)
    return result


cdef void factorize_with_ridge(
    real* factor, real* matrix, Py_ssize_t order, double ridge
) noexcept nogil:
    """Rounding can outweigh the ridge, among thousands of copies of a feature. Then it grows."""
    cdef Py_ssize_t j, _
    for _ in range(20):
        memcpy(factor, matrix, order * order * sizeof(real))
        for j in range(order):
            factor[j * order + j] += <real>ridge
        if factorize(factor, order):
            return
        ridge *= 10


cdef int ladder_by_features(
    real* residuals, Py_ssize_t n, const double[:, ::1] means, const double[::1] ridges,
    const Py_ssize_t[::1] sizes, Py_ssize_t n_sizes, double[:, :, :, ::1] out,
) except -1 nogil:
    """The first sizes. One Cholesky factor serves all: its leading blocks are the smaller ones'."""
    cdef Py_ssize_t r, s, k, j, n_classes = means.shape[0]
    cdef Py_ssize_t m = sizes[n_sizes - 1], block = n_classes * m
    cdef real* covariance = <real*>allocate((2 * m * m + n_sizes * block) * sizeof(real))
    cdef real* factor = covariance + m * m
    cdef real* solved = factor + m * m
    cdef real* whitened = solved + (n_sizes - 1) * block
    add_gram(covariance, residuals, m, n, False)
    for r in range(ridges.shape[0]):
        factorize_with_ridge(factor, covariance, m, ridges[r])
        copy_means(whitened, means, m)
        solve_factor(factor, m, whitened, n_classes, False)
        memset(solved, 0, (n_sizes - 1) * block * sizeof(real))
        for s in range(n_sizes - 1):
            for k in range(n_classes):
                memcpy(solved + s * block + k * m, whitened + k * m, sizes[s] * sizeof(real))
        solve_factor(factor, m, solved, n_sizes * n_classes, True)
        for s in range(n_sizes):
            for k in range(n_classes):
                for j in range(sizes[s]):
                    out[r, s, k, j] = solved[s * block + k * m + j]
    release(covariance)
    return 0


cdef int ladder_by_rows(
    real* residuals, Py_ssize_t n, const double[:, ::1] means, const double[::1] ridges,
    const Py_ssize_t[::1] sizes, Py_ssize_t first, double[:, :, :, ::1] out,
) except -1 nogil:
    """The others, by Woodbury: (R R' + r I)^-1 m = (m - R (R' R + r I)^-1 R' m) / r."""
    cdef Py_ssize_t r, s, k, j, m, done = 0, n_classes = means.shape[0]
    cdef Py_ssize_t count = ridges.shape[0] * n_classes, block = n_classes * n
    cdef real* gram = <real*>allocate((2 * n * n + count * (n + means.shape[1])) * sizeof(real))
    cdef real* factor = gram + n * n
    cdef real* by_row = factor + n * n  # ridge, class, row
    cdef real* by_feature = by_row + count * n
    cdef real* explained
    cdef double ridge
    for s in range(first, sizes.shape[0]):
        m = sizes[s]
        add_gram(gram, residuals + done * n, m - done, n, True)
        done = m
        # One product with R serves all ridges: BLAS spends most of it on repacking R.
        copy_means(by_feature, means, m)
        multiply(by_row, n_classes, n, m, by_feature, residuals, False)
        for r in range(1, ridges.shape[0]):
            memcpy(by_row + r * block, by_row, block * sizeof(real))
        for r in range(ridges.shape[0]):
            factorize_with_ridge(factor, gram, n, ridges[r] * m / n)
            solve_factor(factor, n, by_row + r * block, n_classes, False)
            solve_factor(factor, n, by_row + r * block, n_classes, True)
        multiply(by_feature, count, m, n, by_row, residuals, True)
        for r in range(ridges.shape[0]):
            ridge = ridges[r] * m / n
            for k in range(n_classes):
                explained = by_feature + (r * n_classes + k) * m
                for j in range(m):
                    out[r, s, k, j] = (means[k, j] - explained[j]) / ridge
    release(gram)
    return 0


cdef void copy_means(real* out, const double[:, ::1] means, Py_ssize_t m) noexcept nogil:
    cdef Py_ssize_t k, j
    for k in range(means.shape[0]):
        for j in range(m):
            out[k * m + j] = <real>means[k, j]


cdef void to_units_of_x(
    const double[::1] centre, const double[::1] gain, const double[:, ::1] means,
    const Py_ssize_t[::1] sizes, double[:, :, :, ::1] weights, double[:, :, ::1] intercepts,
) noexcept nogil:
    """w' (gain * (x - centre) - mean / 2) as weights on x, and an intercept."""
    cdef Py_ssize_t r, s, k, j
    cdef double total
    for r in range(weights.shape[0]):
        for s in range(weights.shape[1]):
            for k in range(weights.shape[2]):
                total = 0
                for j in range(sizes[s]):
                    total += weights[r, s, k, j] * (gain[j] * centre[j] + means[k, j] / 2)
                    weights[r, s, k, j] *= gain[j]
                intercepts[r, s, k] = -total
