# A class's covariance as a few factors, a forest and noise. dap/_rules/factors.py has the model.
#
# For correlations R and noise Psi, L = Psi^1/2 V (Theta - I)^1/2, from the leading eigenvalues and
# vectors of Psi^-1/2 R Psi^-1/2 that are above Marchenko and Pastur's edge. Then Psi is
# diag(R - L L'): a round of maximum-likelihood factor analysis. The parents form Chow and Liu's
# tree on the clear correlations that are left, and the factors are then fitted again without them.

cdef enum:
    FACTORS = 3
    FACTOR_ROUNDS = 2  # one costs 0.2 points on the paper's model 4; a third gains nothing
    POWER_STEPS = 12   # over all rounds; 20 gain nothing

# Noise often just passes the edge. This gains 0.1 points where no class has a factor.
cdef double EDGE_MARGIN = 1.05

# So that no feature is taken to follow exactly from the factors, or from its parent:
cdef double LEAST_NOISE = 0.05  # of its variance
cdef double MOST_LINKED = 0.95  # its correlation with that parent
cdef double JITTER = 1e-3       # on its variance, which is 0 if it is constant in the class


def james_stein(
    double[:, ::1] differences, const Py_ssize_t[::1] counts, double variance, double clear
):
    """Shrink, in place, the class differences (class, feature) whose chi-square is under `clear`.

    Each has `variance` over its class's count.
    """
    cdef Py_ssize_t j, k, n_unclear = 0, n_classes = differences.shape[0], m = differences.shape[1]
    cdef double* statistics = doubles(m)
    cdef double total = 0
    for j in range(m):
        for k in range(n_classes):
            statistics[j] += counts[k] / variance * differences[k, j] ** 2
        if statistics[j] < clear:
            n_unclear, total = n_unclear + 1, total + statistics[j]
    cdef double expected = max((n_classes - 1) * n_unclear - 2, 1)
    for j in range(m):
        for k in range(n_classes if statistics[j] < clear else 0):
            differences[k, j] *= 1 - expected / max(total, expected)
    release(statistics)


def class_structures(Correlations correlations, sizes):
    """For each number of first features: each class's parents, slopes, noise and loadings."""
    cdef Py_ssize_t j, k, f, m, room = correlations.room, n_classes = correlations.n_classes
    cdef float[:, :, ::1] matrices = np.empty((n_classes, room, room), np.float32)
    cdef Py_ssize_t[:, ::1] parents
    cdef double[:, ::1] slopes, noise
    cdef double[:, :, ::1] loadings
    cdef Factors factors
    with nogil:
        for k in range(n_classes):
            correlations.write_matrix(&matrices[k, 0, 0], k)
    structures = []
    for m in sizes:
        if not 0 < m <= correlations.m:
            raise ValueError("a size does not fit the correlations")
        shape, factors = (n_classes, m), Factors(m)
        fields = np.empty(shape, np.intp), np.zeros(shape), np.empty(shape)
        structures.append((*fields, np.empty((*shape, FACTORS))))
        parents, slopes, noise, loadings = structures[len(structures) - 1]
        with nogil:
            for k in range(n_classes):
                factors.fit_with_forest(
                    matrices[k], correlations.counts[k], &parents[k, 0], &slopes[k, 0]
                )
                for j in range(m):
                    noise[k, j] = factors.noise[j]
                    for f in range(FACTORS):
                        loadings[k, j, f] = factors.loadings[f][j]
    return structures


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
        self.covariance = floats((self.width + 8) * self.width)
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

    cdef void find_eigenvectors(self) noexcept nogil:
        """Roughly the FACTORS leading ones of the covariance."""
        cdef Py_ssize_t j
        for j in range(self.m):
            self.unit[j] = 1
        self.start()
        self.iterate(POWER_STEPS)

    cdef void fit_with_forest(
        self, const float[:, ::1] correlations, Py_ssize_t n, Py_ssize_t* parents, double* slopes
    ) noexcept nogil:
        """Factors, a forest for what they leave, and factors again for what that leaves."""
        cdef Py_ssize_t j
        for j in range(self.m):
            parents[j] = j
            memcpy(self.row(j), &correlations[j, 0], self.m * sizeof(float))
        self.fit(n)
        if self.plant_forest(n, parents, slopes):
            self.take_innovations(correlations, parents, slopes)
            self.fit(n)

    cdef void fit(self, Py_ssize_t n) noexcept nogil:
        """The first rounds of maximum-likelihood factor analysis: loadings and noise, in turn.

        A factor counts if its eigenvalue is above Marchenko and Pastur's edge.
        """
        cdef double edge = EDGE_MARGIN * (1 + sqrt(self.m / <double>n)) ** 2, variance, size
        cdef Py_ssize_t j, f, turn
        for j in range(self.m):
            self.noise[j] = self.row(j)[j] + JITTER
        for turn in range(FACTOR_ROUNDS):
            for j in range(self.m):
                self.unit[j] = 1 / sqrt(self.noise[j])
            if turn == 0:
                self.start()
            self.iterate(POWER_STEPS // FACTOR_ROUNDS)
            for f in range(FACTORS):
                size = sqrt(self.values[f] - 1) if self.values[f] > edge else 0
                for j in range(self.m):
                    self.loadings[f][j] = size * self.vectors[f][j] / self.unit[j]
            for j in range(self.m):
                variance = self.row(j)[j] + JITTER
                self.noise[j] = max(self.unexplained(j) + JITTER, LEAST_NOISE * variance)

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
        cdef float* scaled = self.row(self.width)
        cdef float* products = self.row(self.width + 4)
        cdef double* vector
        cdef const double* unit = self.unit
        cdef Py_ssize_t j, f, _, m = self.m, width = self.width
        for _ in range(steps):
            for f in range(FACTORS):
                vector = self.vectors[f]
                for j in range(m):
                    scaled[f * m + j] = <float>(unit[j] * vector[j])
            simd.mix_rows(products, width, scaled, m, 4, self.covariance, width, m, width)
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
        """Chow and Liu's tree by Prim's method, on correlations that chance does not explain.

        By chance, the largest Fisher's z of all pairs is about sqrt(2 log(m^2)).
        """
        cdef double least = tanh(sqrt(4 * log(self.m) / max(n - 3, 1)))
        cdef double own
        cdef double extent[2]
        cdef double* best = self.scratch[0]  # each waiting feature's strongest link; -1 once taken
        cdef double* left = self.scratch[1]  # of one feature's correlations, after the factors
        cdef Py_ssize_t i, j, f, following = 0
        cdef bint planted = False
        for j in range(self.m):
            best[j], self.unit[j] = 0, 1 / sqrt(max(self.unexplained(j), JITTER))
        while following >= 0:
            j, following = following, -1
            best[j] = -1
            for i in range(self.m):
                left[i] = self.row(j)[i]
            for f in range(FACTORS):
                add_scaled(left, self.loadings[f], self.width, -self.loadings[f][j])
            for i in range(self.m):
                left[i] *= self.unit[i] * self.unit[j] * (best[i] >= 0)
            for i in range(self.m if simd.largest(left, self.m) > least else 0):
                own = left[i]
                if fabs(own) > max(least, best[i]):
                    best[i], parents[i], planted = fabs(own), j, True
                    own = min(max(own, -MOST_LINKED), MOST_LINKED)
                    slopes[i] = own * self.unit[j] / self.unit[i]
            simd.extent(best, self.m, extent)
            if extent[1] >= 0:
                following = 0
                while best[following] != extent[1]:
                    following += 1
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
