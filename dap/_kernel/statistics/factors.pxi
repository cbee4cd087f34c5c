# A class's covariance as a few factors, a forest and noise. dap/_rules/factors.py has the model.

cdef enum:
    FACTORS = 3
    FACTOR_ROUNDS = 3

cdef double LEAST_NOISE = 0.05  # of a feature's variance


def leading_eigenvectors(const float[:, ::1] matrix):
    """Roughly the FACTORS largest eigenvalues of a semidefinite matrix, and their vectors."""
    cdef Py_ssize_t i, j, m = matrix.shape[0]
    cdef Factors factors = Factors(m)
    result = np.empty((FACTORS, m + 1), np.float32)
    cdef float[:, ::1] out = result
    with nogil:
        for i in range(m):
            factors.unit[i] = 1
            memcpy(factors.row(i), &matrix[i, 0], m * sizeof(float))
        factors.start()
        factors.iterate(16)
        for i in range(FACTORS):
            out[i, m] = <float>factors.values[i]
            for j in range(m):
                out[i, j] = <float>factors.vectors[i][j]
    return result[:, m], result[:, :m]


def class_structures(
    const float[:, :, ::1] correlations, const Py_ssize_t[::1] counts, Py_ssize_t m
):
    """Each class's parents, slopes, noise and loadings, for the first m features."""
    cdef Py_ssize_t j, k, f, n_classes = correlations.shape[0]
    if counts.shape[0] != n_classes or not 0 < m <= correlations.shape[1]:
        raise ValueError("the counts and the size do not fit the correlations")
    shape = n_classes, m
    result = np.empty(shape, np.intp), np.zeros(shape), np.empty(shape), np.empty((*shape, FACTORS))
    cdef Py_ssize_t[:, ::1] parents = result[0]
    cdef double[:, ::1] slopes = result[1], noise = result[2]
    cdef double[:, :, ::1] loadings = result[3]
    cdef Factors factors = Factors(m)
    with nogil:
        for k in range(n_classes):
            for j in range(m):
                parents[k, j] = j
                memcpy(factors.row(j), &correlations[k, j, 0], m * sizeof(float))
            factors.fit(counts[k])
            if factors.plant_forest(counts[k], &parents[k, 0], &slopes[k, 0]):
                factors.take_innovations(correlations[k], &parents[k, 0], &slopes[k, 0])
                factors.fit(counts[k])
            for j in range(m):
                noise[k, j] = factors.noise[j]
                for f in range(FACTORS):
                    loadings[k, j, f] = factors.loadings[f][j]
    return result


@cython.final
cdef class Factors:
    cdef Py_ssize_t m, width
    cdef float* covariance  # then four vectors, and their products with it
    cdef double* vectors[FACTORS]
    cdef double* loadings[FACTORS]
    cdef double* scratch[FACTORS]
    cdef double* noise
    cdef double* unit  # the eigenvectors are those of unit * covariance * unit
    cdef double values[FACTORS]

    def __init__(self, Py_ssize_t m):
        cdef Py_ssize_t f
        self.m, self.width = m, padded(m, 2 * PAD)
        self.covariance = floats((m + 8) * self.width)
        self.noise = doubles((2 + 3 * FACTORS) * self.width)
        self.unit = self.noise + self.width
        for f in range(FACTORS):
            self.vectors[f] = self.unit + (1 + f) * self.width
            self.loadings[f] = self.vectors[f] + FACTORS * self.width
            self.scratch[f] = self.loadings[f] + FACTORS * self.width

    def __dealloc__(self):
        release(self.covariance)
        release(self.noise)

    cdef inline float* row(self, Py_ssize_t j) noexcept nogil:
        return self.covariance + j * self.width

    cdef void fit(self, Py_ssize_t n) noexcept nogil:
        """Rounds of eigenvectors and residual variances, for eigenvalues clear of the noise's."""
        cdef double edge = 1.05 * (1 + sqrt(self.m / <double>n)) ** 2, variance, size
        cdef Py_ssize_t j, f, turn
        for j in range(self.m):
            self.noise[j] = self.row(j)[j] + 1e-3
        for turn in range(FACTOR_ROUNDS):
            for j in range(self.m):
                self.unit[j] = 1 / sqrt(self.noise[j])
            if turn == 0:
                self.start()
            self.iterate(4 if turn else 12)
            for f in range(FACTORS):
                size = sqrt(self.values[f] - 1 - self.m / 2.0 / n) if self.values[f] > edge else 0
                for j in range(self.m):
                    self.loadings[f][j] = size * self.vectors[f][j] / self.unit[j]
            for j in range(self.m):
                variance = self.row(j)[j] + 1e-3
                self.noise[j] = max(self.unexplained(j) + 1e-3, LEAST_NOISE * variance)
            if self.values[0] <= edge:  # without a factor, the next round would be this one
                break

    cdef inline double unexplained(self, Py_ssize_t j) noexcept nogil:
        cdef double left = self.row(j)[j]
        cdef int f
        for f in range(FACTORS):
            left -= self.loadings[f][j] * self.loadings[f][j]
        return left

    cdef void start(self) noexcept nogil:
        """From the longest columns, which does not depend on the features' order."""
        cdef double* lengths = self.scratch[0]
        cdef Py_ssize_t j, f, best
        memset(self.vectors[0], 0, FACTORS * self.width * sizeof(double))
        for j in range(self.m):
            lengths[j] = simd.weighted_dot(self.row(j), self.row(j), NULL, self.width)
            lengths[j] *= self.unit[j] * self.unit[j]
        for f in range(min(<Py_ssize_t>FACTORS, self.m)):
            best = 0
            for j in range(self.m):
                best = j if lengths[j] > lengths[best] else best
            self.vectors[f][best], lengths[best] = 1, -1

    cdef void iterate(self, int steps) noexcept nogil:
        """Orthogonal iteration."""
        cdef float* scaled = self.row(self.m)
        cdef float* products = self.row(self.m + 4)
        cdef double* vector
        cdef const double* unit = self.unit
        cdef Py_ssize_t j, f, _, m = self.m, width = self.width
        for _ in range(steps):
            for f in range(FACTORS):
                vector = self.vectors[f]
                for j in range(m):
                    scaled[f * m + j] = <float>(unit[j] * vector[j])
            simd.mix_rows(products, scaled, 4, self.covariance, width, m, width)
            for f in range(FACTORS):
                vector = self.vectors[f]
                for j in range(m):
                    vector[j] = unit[j] * products[f * width + j]
            for f in range(FACTORS):
                self.orthonormalize(f)

    cdef void orthonormalize(self, Py_ssize_t f) noexcept nogil:
        cdef double* own = self.vectors[f]
        cdef double* other
        cdef Py_ssize_t i
        for i in range(f):
            other = self.vectors[i]
            add_scaled(own, other, self.width, -simd.dot(own, other, self.width))
        self.values[f] = sqrt(simd.dot(own, own, self.width))
        simd.affine(own, own, self.m, 1 / self.values[f] if self.values[f] > 1e-6 else 0, 0)

    cdef bint plant_forest(self, Py_ssize_t n, Py_ssize_t* parents, double* slopes) noexcept nogil:
        """Chow and Liu's tree by Prim's method, on correlations that chance does not explain."""
        cdef double least = tanh((sqrt(4 * log(self.m)) + 0.3) / sqrt(max(n - 3, 1)))
        cdef double own, strongest
        cdef double* best = self.scratch[0]  # each waiting feature's strongest link; -1 once taken
        cdef double* left = self.scratch[1]  # of one feature's covariances, after the factors
        cdef Py_ssize_t i, j, f, following = 0
        cdef bint planted = False
        for j in range(self.m):
            best[j], self.unit[j] = 0, 1 / sqrt(max(self.unexplained(j), 1e-3))
        while following >= 0:
            j, following = following, -1
            best[j] = -1
            for i in range(self.m):
                left[i] = self.row(j)[i]
            for f in range(FACTORS):
                add_scaled(left, self.loadings[f], self.width, -self.loadings[f][j])
            strongest = -1
            for i in range(self.m):
                own = left[i] * self.unit[i] * self.unit[j]
                if fabs(own) > least and fabs(own) > best[i] >= 0:
                    best[i], parents[i], planted = fabs(own), j, True
                    slopes[i] = min(max(own, -0.95), 0.95) * self.unit[j] / self.unit[i]
                if best[i] > strongest:
                    following, strongest = i, best[i]
        return planted

    cdef void take_innovations(
        self, const float[:, ::1] of_z, const Py_ssize_t* parents, const double* slopes
    ) noexcept nogil:
        """The covariance becomes that of z - slopes * z[parents]."""
        cdef double* with_z = self.scratch[0]
        cdef Py_ssize_t i, j
        for j in range(self.m):
            for i in range(self.m):
                with_z[i] = of_z[j, i] - slopes[j] * of_z[parents[j], i]
            for i in range(self.m):
                self.row(j)[i] = <float>(with_z[i] - slopes[i] * with_z[parents[i]])
