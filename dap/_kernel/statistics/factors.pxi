# One class's covariance as a few factors, a forest and noise. dap/_rules/factors.py has the model.

cdef enum:
    FACTORS = 3
    FACTOR_ROUNDS = 3

cdef double LEAST_NOISE = 0.05  # of a feature's variance


def leading_eigenvectors(matrix):
    """Roughly the FACTORS largest eigenvalues of a semidefinite matrix, and their vectors."""
    cdef Py_ssize_t m = len(matrix)
    cdef Factors factors = Factors(m)
    np.asarray(factors.covariance)[:, :m] = matrix
    factors.unit[:m] = 1
    factors.start()
    factors.iterate(16)
    return np.array(factors.values), np.asarray(factors.vectors)[:, :m].T


def class_structure(const double[:, ::1] z):
    """The parents, slopes, noise and loadings of standardized z[feature, row]."""
    cdef Py_ssize_t j, m = z.shape[0], n = z.shape[1]
    cdef Factors factors = Factors(m)
    cdef double[:, ::1] rows = np.zeros((m, padded(n))), innovations = np.zeros((m, padded(n)))
    cdef Py_ssize_t[::1] parents = np.arange(m, dtype=np.intp)
    cdef double[::1] slopes = np.zeros(m)
    cdef void* state = leave_gil_for(m * m * (n + 50))
    for j in range(m):
        simd.affine(&rows[j, 0], &z[j, 0], n, 1 / sqrt(n), 0)
    factors.fit(rows, n)
    if factors.plant_forest(n, &parents[0], &slopes[0]):
        for j in range(m):
            memcpy(&innovations[j, 0], &rows[j, 0], n * sizeof(double))
            add_scaled(&innovations[j, 0], &rows[parents[j], 0], padded(n), -slopes[j])
        factors.fit(innovations, n)
    regain_gil(state)
    loadings = np.asarray(factors.loadings)[:, :m].T
    return np.asarray(parents), np.asarray(slopes), np.asarray(factors.noise), loadings


@cython.final
cdef class Factors:
    cdef Py_ssize_t m, width
    cdef double[:, ::1] covariance, vectors, loadings
    cdef double[::1] values, noise
    cdef double[::1] unit  # the eigenvectors are those of unit * covariance * unit
    cdef double[::1] scratch

    def __init__(self, Py_ssize_t m):
        self.m, self.width = m, padded(m)
        self.covariance = np.zeros((m, self.width))
        self.vectors, self.loadings = np.zeros((2, FACTORS, self.width))
        self.values, self.noise = np.zeros(FACTORS), np.zeros(m)
        self.unit, self.scratch = np.zeros(self.width), np.zeros(FACTORS * self.width)

    cdef void fit(self, double[:, ::1] rows, Py_ssize_t n) noexcept nogil:
        """Rounds of eigenvectors and residual variances, for eigenvalues clear of the noise's."""
        cdef double edge = 1.05 * (1 + sqrt(self.m / <double>n)) ** 2, variance, size
        cdef Py_ssize_t j, k, turn
        fill_scatter(rows, 0, rows.shape[1], self.covariance)
        for j in range(self.m):
            self.noise[j] = self.covariance[j, j] + 1e-3
        for turn in range(FACTOR_ROUNDS):
            for j in range(self.m):
                self.unit[j] = 1 / sqrt(self.noise[j])
            if turn == 0:
                self.start()
            self.iterate(4 if turn else 12)
            for k in range(FACTORS):
                size = sqrt(self.values[k] - 1 - self.m / 2.0 / n) if self.values[k] > edge else 0
                for j in range(self.m):
                    self.loadings[k, j] = size * self.vectors[k, j] / self.unit[j]
            for j in range(self.m):
                variance = self.covariance[j, j] + 1e-3
                self.noise[j] = max(self.residual(j, j) + 1e-3, LEAST_NOISE * variance)

    cdef inline double residual(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef double left = self.covariance[i, j]
        cdef int k
        for k in range(FACTORS):
            left -= self.loadings[k, i] * self.loadings[k, j]
        return left

    cdef void start(self) noexcept nogil:
        """From the longest columns, which does not depend on the features' order."""
        cdef Py_ssize_t j, k, best
        self.vectors[:] = 0
        for j in range(self.m):
            self.scratch[j] = self.unit[j] ** 2 * simd.dot(
                &self.covariance[j, 0], &self.covariance[j, 0], self.width
            )
        for k in range(min(<Py_ssize_t>FACTORS, self.m)):
            best = 0
            for j in range(self.m):
                best = j if self.scratch[j] > self.scratch[best] else best
            self.vectors[k, best], self.scratch[best] = 1, -1

    cdef void iterate(self, int steps) noexcept nogil:
        """Orthogonal iteration."""
        cdef double* scaled[4]
        cdef double products[4]
        cdef Py_ssize_t j, k, _
        for k in range(4):
            scaled[k] = &self.scratch[k % FACTORS * self.width]
        for _ in range(steps):
            for k in range(FACTORS):
                for j in range(self.width):
                    scaled[k][j] = self.unit[j] * self.vectors[k, j]
            for j in range(self.m):
                simd.dot4(&self.covariance[j, 0], scaled, 0, self.width, products)
                for k in range(FACTORS):
                    self.vectors[k, j] = self.unit[j] * products[k]
            for k in range(FACTORS):
                self.orthonormalize(k)

    cdef void orthonormalize(self, Py_ssize_t k) noexcept nogil:
        cdef double* own = &self.vectors[k, 0]
        cdef double* other
        cdef Py_ssize_t i
        for i in range(k):
            other = &self.vectors[i, 0]
            add_scaled(own, other, self.width, -simd.dot(own, other, self.width))
        self.values[k] = sqrt(simd.dot(own, own, self.width))
        simd.affine(own, own, self.m, 1 / self.values[k] if self.values[k] > 1e-6 else 0, 0)

    cdef bint plant_forest(self, Py_ssize_t n, Py_ssize_t* parents, double* slopes) noexcept nogil:
        """Chow and Liu's tree by Prim's method, on correlations that chance does not explain."""
        cdef double least = tanh((sqrt(4 * log(self.m)) + 0.3) / sqrt(max(n - 3, 1))), own
        cdef double* best = &self.scratch[0]  # each waiting feature's strongest link; -1 once taken
        cdef Py_ssize_t i, j, following = 0
        cdef bint planted = False
        for j in range(self.m):
            best[j], self.unit[j] = 0, 1 / sqrt(max(self.residual(j, j), 1e-3))
        while following >= 0:
            j, following = following, -1
            best[j] = -1
            for i in range(self.m):
                if best[i] < 0:
                    continue
                own = self.residual(j, i) * self.unit[i] * self.unit[j]
                if fabs(own) > max(best[i], least):
                    best[i], parents[i], planted = fabs(own), j, True
                    slopes[i] = min(max(own, -0.95), 0.95) * self.unit[j] / self.unit[i]
                if following < 0 or best[i] > best[following]:
                    following = i
        return planted
