# Ordering features so that each does most for the pairs of classes that are still confused.

def forward_order(
    const float[:, ::1] correlations, shrinkage, means, const double[::1] shares, Py_ssize_t count
):
    """The first `count` features, by a pivoted Cholesky factorization of their correlations.

    With `shrinkage` (a, b), a correlation r is taken as a r + b r^5, and 1 - a - b is added to the
    diagonal. That is positive definite, by Schur's product theorem.

    A pair's error is taken to fall as exp(-d) in the Mahalanobis distance d between its `means`.
    Where d grows by u, that is a gain of 1 - exp(-u), or nearly u / (1 + u).
    """
    cdef Forward forward = Forward(correlations, shrinkage, means, shares, count)
    result = np.empty(count, np.intp)
    cdef Py_ssize_t[::1] order = result
    cdef Py_ssize_t k
    cdef void* state = leave_gil_for(count * correlations.shape[0] * shares.shape[0] ** 2)
    for k in range(count):
        order[k] = forward.best()
        forward.take(k, order[k], &correlations[order[k], 0])
    regain_gil(state)
    return result


@cython.final
cdef class Forward:
    cdef Py_ssize_t m
    cdef double of_weak, of_strong
    cdef const double[::1] shares
    cdef double[:, ::1] means       # what the features taken leave unexplained
    cdef double[::1] variances      # likewise; -1 once taken
    cdef double[:, ::1] distances   # squared, between classes, on the features taken
    cdef double[:, ::1] factor
    cdef float[:, ::1] scaled       # means over deviations; the last row holds the gains
    cdef double[::1] weights
    cdef double** rows

    def __init__(self, const float[:, ::1] correlations, shrinkage, means, shares, int count):
        cdef Py_ssize_t k, n_classes = len(means)
        self.m, self.shares, self.means = correlations.shape[0], shares, np.array(means, order="C")
        self.of_weak, self.of_strong = shrinkage
        self.variances = np.empty(self.m)
        for k in range(self.m):
            self.variances[k] = self.shrunk(correlations[k, k]) + 1 - self.of_weak - self.of_strong
        self.distances = np.zeros((n_classes, n_classes))
        self.factor, self.weights = np.zeros((count, padded(self.m))), np.zeros(count + n_classes)
        self.scaled = np.empty((n_classes + 1, self.m), np.float32)
        self.rows = <double**>allocate(count * sizeof(double*))
        for k in range(count):
            self.rows[k] = &self.factor[k, 0]

    def __dealloc__(self):
        release(self.rows)

    cdef inline double shrunk(self, double r) noexcept nogil:
        return r * (self.of_weak + self.of_strong * (r * r) * (r * r))

    cdef Py_ssize_t best(self) noexcept nogil:
        cdef Py_ssize_t a, b, j, best = 0, n_classes = self.means.shape[0]
        cdef float* gains = &self.scaled[n_classes, 0]
        cdef float* inverse_deviations = gains  # the row is free until the gains are reset
        cdef float highest = -INFINITY
        cdef const double* variances = &self.variances[0]
        cdef double distance, nearest = INFINITY
        # The loops over features are innermost, so that the compiler vectorizes them.
        for j in range(self.m):
            inverse_deviations[j] = 1 / sqrtf(<float>max(variances[j], 1e-9))
        for a in range(n_classes):
            for j in range(self.m):
                self.scaled[a, j] = inverse_deviations[j] * <float>self.means[a, j]
        for j in range(self.m):
            gains[j] = 0 if <float>variances[j] >= 0 else -INFINITY
        for a in range(n_classes):
            for b in range(a):
                nearest = min(nearest, sqrt(self.distances[a, b]))
        for a in range(n_classes):
            for b in range(a):
                distance = sqrt(self.distances[a, b])
                if distance < nearest + 7:  # the others weigh under a thousandth
                    simd.add_gains(
                        gains, &self.scaled[a, 0], &self.scaled[b, 0], self.m, distance,
                        sqrt(self.shares[a] * self.shares[b]) * exp(nearest - distance),
                    )
        for j in range(self.m):
            if gains[j] > highest:
                best, highest = j, gains[j]
        return best

    cdef void take(self, Py_ssize_t k, Py_ssize_t j, const float* correlations) noexcept nogil:
        cdef double* row = self.rows[k]
        cdef double* whitened = &self.weights[0]
        cdef double least, unit = 1 / sqrt(max(self.variances[j], 1e-9))
        cdef Py_ssize_t a, b, i
        for i in range(self.m):  # its own entry is never read again
            row[i] = self.shrunk(correlations[i])
        for i in range(k):
            self.weights[i] = -self.rows[i][j]
        simd.combine(1, row, padded(self.m), self.rows, &self.weights[0], k, 0)
        simd.affine(row, row, self.m, unit, 0)
        for a in range(self.means.shape[0]):
            whitened[a] = unit * self.means[a, j]
            for b in range(a):
                self.distances[a, b] += (whitened[a] - whitened[b]) ** 2
            for i in range(self.m):
                self.means[a, i] -= whitened[a] * row[i]
        for i in range(self.m):
            least = min(self.variances[i], 0.0)  # 0, but a feature that was taken keeps its -1
            self.variances[i] = max(self.variances[i] - row[i] * row[i], least)
        self.variances[j] = -1
