# Gaussian densities on a sequence of feature subsets, for the rule on selected features.

cdef enum:
    STRIP = 192  # rows scored at once, so that the factor and they stay in the cache


def class_covariances(
    const double[:, ::1] values, Py_ssize_t first, const double[:, ::1] grid, double least_pooling
):
    """From values[feature, row], whose `first` rows are of class 0: the fields of a FeatureRule.

    Each row of the grid is a pooling and a diagonal, as `Regularization` defines them.
    """
    cdef Py_ssize_t j, g, m = values.shape[0], n = values.shape[1]
    cdef Py_ssize_t start[3]
    start[0], start[1], start[2] = 0, padded(first), padded(first) + padded(n - first)
    vectors, result = np.empty((5, m)), np.empty((grid.shape[0], 2, m, m))
    cdef double[:, ::1] vector = vectors, centred = np.zeros((m, start[2]))
    cdef double[:, :, ::1] scatters = np.empty((2, m, m))
    cdef double[:, :, :, ::1] out = result
    cdef void* state = leave_gil_for(m * m * n)
    for j in range(m):
        centre_by_class(&values[j, 0], first, n, &centred[j, 0], start[1], &vector[0, j], m)
    for g in range(2):
        fill_scatter(centred, start[g], start[g + 1], scatters[g])
    for j in range(grid.shape[0] if m else 0):
        for g in range(2):
            regularize(
                scatters, g, n - first if g else first, n, &grid[j, 0], least_pooling,
                &vector[4, 0], out[j, g],
            )
    regain_gil(state)
    return vectors[0], vectors[1], vectors[2:4], result


cdef void centre_by_class(
    const double* x, Py_ssize_t first, Py_ssize_t n, double* out, Py_ssize_t second_at,
    double* summary, Py_ssize_t step,
) noexcept nogil:
    """Every `step` of the summary: centre, scale, the two scaled means, the scaled variance."""
    cdef double* part[2]
    cdef Py_ssize_t size[2]
    cdef Py_ssize_t g, i
    cdef double centre = 0, scale = 0, variance = 0, mean
    part[0], part[1], size[0], size[1] = out, out + second_at, first, n - first
    for g in range(2):
        centre += simd.affine(part[g], x + g * first, size[g], 1, 0) / n
    for g in range(2):
        simd.affine(part[g], part[g], size[g], 1, -centre)
        scale = max(scale, simd.largest(part[g], size[g]))
    scale = scale or 1
    for g in range(2):
        for i in range(size[g]):
            part[g][i] /= scale
        variance += simd.dot(part[g], part[g], padded(size[g])) / n
        summary[(2 + g) * step] = mean = simd.affine(part[g], part[g], size[g], 1, 0) / size[g]
        simd.affine(part[g], part[g], size[g], 1, -mean)
    summary[0], summary[step], summary[4 * step] = centre, scale, variance


cdef void fill_scatter(
    double[:, ::1] centred, Py_ssize_t first, Py_ssize_t last, double[:, ::1] out
) noexcept nogil:
    cdef double* four[4]
    cdef double products[4]
    cdef Py_ssize_t i, j, k, m = out.shape[0]
    for j in range(0, m, 4):
        for k in range(4):
            four[k] = &centred[min(j + k, m - 1), 0]
        for i in range(min(j + 4, m)):
            simd.dot4(&centred[i, 0], four, first, last - first, products)
            for k in range(min(4, m - j)):
                out[i, j + k] = out[j + k, i] = products[k]


cdef void regularize(
    double[:, :, ::1] scatters, int g, double size, double n, const double* setting,
    double least_pooling, const double* variances, double[:, ::1] out,
) noexcept nogil:
    cdef double pooling = setting[0], diagonal = setting[1], share = max(pooling, least_pooling)
    cdef double of_other = (1 - diagonal) * pooling / (n - 2)
    cdef double of_own = (1 - diagonal) * (1 - pooling) / (size - 1) + of_other
    cdef const double* own = &scatters[g, 0, 0]
    cdef const double* other = &scatters[1 - g, 0, 0]
    cdef double* covariance = &out[0, 0]
    cdef Py_ssize_t i, j, m = out.shape[0]
    for i in range(m * m):
        covariance[i] = of_own * own[i] + of_other * other[i]
    for j in range(m):
        i = j * m + j
        covariance[i] += VARIANCE_FLOOR * variances[j] + diagonal * (
            (1 - share) * own[i] / (size - 1) + share * (own[i] + other[i]) / (n - 2)
        )


def gaussian_log_odds(
    const double[:, :, :, ::1] covariances,
    const double[:, ::1] means,
    const double[:, ::1] values,
    const Py_ssize_t[::1] offsets,
    const Py_ssize_t[::1] members,
    double[:, :, :] out,
):
    """out[c, s, i] = the log-odds of class 1 for values[S, i] under covariances[c][:, S][:, :, S].

    S is members[offsets[s]:offsets[s + 1]], ascending. The factor's rows for the first members
    that it shares with the subset before are reused, so a nested path costs one factorization.
    """
    cdef Py_ssize_t c, g, s, first = 0, m = values.shape[0], n = values.shape[1]
    cdef Whitener whitener = Whitener(m, min(n, <Py_ssize_t>STRIP))
    for c in range(out.shape[0] if n else 0):
        for s in range(out.shape[1]):
            memset(&out[c, s, 0], 0, n * sizeof(double))
    cdef void* state = leave_gil_for(m * m * (m + n))
    while m and first < n:
        for c in range(covariances.shape[0]):
            for g in range(2):
                whitener.add_deviances(
                    covariances[c, g], &means[g, 0], values[:, first : first + STRIP], offsets,
                    members, 0.5 - g, out[c, :, first : first + STRIP],
                )
        first += STRIP
    regain_gil(state)


@cython.final
cdef class Whitener:
    """Row k: the k-th row of the upper Cholesky factor over all features, then whitened values."""

    cdef Py_ssize_t values_at, width
    cdef double* memory
    cdef double* deviances  # of the first k members, for each k
    cdef double* weights
    cdef double** rows

    def __init__(self, Py_ssize_t m, Py_ssize_t n):
        cdef Py_ssize_t k
        self.values_at, self.width = padded(m), padded(m) + padded(n)
        self.memory = doubles(m * self.width + (m + 1) * padded(n) + 2 * m)
        self.deviances = self.memory + m * self.width
        self.weights = self.deviances + (m + 1) * padded(n)
        self.rows = <double**>(self.weights + m)
        for k in range(m):
            self.rows[k] = self.memory + k * self.width

    def __dealloc__(self):
        release(self.memory)

    cdef void add_deviances(
        self, const double[:, ::1] covariance, const double* mean, const double[:, :] values,
        const Py_ssize_t[::1] offsets, const Py_ssize_t[::1] members, double weight,
        double[:, :] out,
    ) noexcept nogil:
        """out[s] += weight * (log det C + x' inv(C) x) on subset s."""
        cdef Py_ssize_t s, k, j, size, n = values.shape[1]
        cdef double* total
        for s in range(offsets.shape[0] - 1):
            size = offsets[s + 1] - offsets[s]
            for k in range(shared_start(offsets, members, s), size):
                j = members[offsets[s] + k]
                memcpy(self.rows[k], &covariance[j, 0], covariance.shape[1] * sizeof(double))
                simd.affine(self.rows[k] + self.values_at, &values[j, 0], n, 1, -mean[j])
                self.eliminate(k, j, n)
            total = self.deviances + size * (self.width - self.values_at)
            add_any_length(&out[s, 0], total, n, weight)

    cdef void eliminate(self, Py_ssize_t k, Py_ssize_t j, Py_ssize_t n) noexcept nogil:
        """Finish row k, which is feature j's. Later members lie after j."""
        cdef double* row = self.rows[k]
        cdef Py_ssize_t i, start = j - j % PAD, stride = self.width - self.values_at
        cdef double* before = self.deviances + k * stride
        for i in range(k):
            self.weights[i] = -self.rows[i][j]
        simd.combine(1, row, self.values_at + padded(n), self.rows, self.weights, k, start)
        cdef double variance = max(row[j], 1e-12), log_variance = log(variance)
        simd.affine(row + start, row + start, self.values_at + n - start, 1 / sqrt(variance), 0)
        row += self.values_at
        for i in range(n):
            before[stride + i] = before[i] + row[i] * row[i] + log_variance
        for i in range(n, padded(n)):  # what is in the padding must not grow
            row[i] = 0


cdef inline void add_any_length(double* y, const double* x, Py_ssize_t n, double a) noexcept nogil:
    cdef Py_ssize_t i, whole = n - n % PAD
    add_scaled(y, x, whole, a)
    for i in range(whole, n):
        y[i] += a * x[i]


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


def by_persistence(const Py_ssize_t[::1] offsets, const Entry[::1] entries, Py_ssize_t n_columns):
    """A path's distinct columns, and each lambda's support as ascending indices into them.

    Those that stay longest come first, then by entry, so that successive supports share long
    beginnings.
    """
    cdef Py_ssize_t s, k, j, m = 0, count = offsets.shape[0] - 1, total = offsets[count]
    cdef int[::1] number = np.zeros(n_columns, np.intc)  # from 1, by first entry
    cdef Py_ssize_t[:, ::1] found = np.empty((3, total + 1), np.intp)  # column, last lambda, rank
    for s in range(count):
        for k in range(offsets[s], offsets[s + 1]):
            j = entries[k].column
            m += number[j] == 0
            number[j] = number[j] or m
            found[0, number[j]], found[1, number[j]] = j, s
    order = np.argsort(-np.asarray(found[1, 1 : m + 1]), kind="stable") + 1
    np.asarray(found[2])[order] = np.arange(m)
    result = np.empty(total + 1, np.intp)
    cdef Py_ssize_t[::1] members = result
    cdef int[::1] present_at = np.zeros(m + 1, np.intc)
    for s in range(count):
        for k in range(offsets[s], offsets[s + 1]):
            present_at[found[2, number[entries[k].column]]] = s + 1
        k = offsets[s]
        for j in range(m):
            members[k] = j
            k += present_at[j] == s + 1
    return np.asarray(found[0])[order], result[:total]
