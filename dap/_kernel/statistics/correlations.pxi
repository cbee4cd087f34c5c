# Correlations within each class. dap/_best/correlations.py says how they are tested.

cdef inline double fisher(double correlation) noexcept nogil:
    """Fisher's transform, whose variance is 1 / (n - 3)."""
    cdef double r = min(max(correlation, -0.999), 0.999)
    return log((1 + r) / (1 - r)) / 2


cdef inline double two_sided(double z) noexcept nogil:
    return erfc(fabs(z) / sqrt(2))


def correlation_p_values(const double[::1] correlations, Py_ssize_t n):
    """Of Fisher's z, for correlations over n rows."""
    result = np.empty(correlations.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t j
    for j in range(correlations.shape[0]):
        out[j] = two_sided(fisher(correlations[j]) * sqrt(n - 3))
    return result


@cython.final
cdef class Correlations:
    """Of values[feature, row] sorted by class.

    Each class has a block in which a feature has mean 0 and length 1, so that products are
    correlations; or a shorter length, as `floors` are added to its variance.
    """

    cdef readonly Py_ssize_t m
    cdef Py_ssize_t n_classes, room, step
    cdef const Py_ssize_t[::1] counts
    cdef float** blocks  # [class][feature, row], `width` apart
    cdef float** by_row  # [class][row, feature], `step` apart

    def __init__(
        self, const double[:, ::1] values, const Py_ssize_t[::1] counts,
        const double[::1] floors=None,
    ):
        cdef Py_ssize_t j, k, n, first = 0
        cdef double variance
        self.m, self.room, self.counts = values.shape[0], padded(values.shape[0], TILE), counts
        if sum_of(counts) != values.shape[1] or (floors is not None and len(floors) != self.m):
            raise ValueError("the counts and floors do not fit the values")
        self.step = self.room | TILE  # an odd number of cache lines
        self.blocks = <float**>allocate(2 * counts.shape[0] * sizeof(float*))
        self.by_row = self.blocks + counts.shape[0]
        for k in range(counts.shape[0]):
            self.blocks[k], self.n_classes = floats((self.room + self.step) * self.width(k)), k + 1
            self.by_row[k] = self.blocks[k] + self.room * self.width(k)
        cdef double* centred = doubles(padded(values.shape[1]))
        cdef void* state = leave_gil_for(5 * self.m * values.shape[1])
        for k in range(self.n_classes):
            n = counts[k]
            memset(centred, 0, padded(n) * sizeof(double))
            for j in range(self.m):
                centre_part(centred, &values[j, first], n)
                variance = simd.dot(centred, centred, padded(n)) / n
                variance += 0 if floors is None else floors[j]
                if variance > 1e-12:
                    simd.to_floats(self.feature(k, j), centred, n, 1 / sqrt(n * variance))
            transpose(self.by_row[k], self.step, self.blocks[k], self.width(k), self.room)
            first += n
        regain_gil(state)
        release(centred)

    def __dealloc__(self):
        cdef Py_ssize_t k
        for k in range(self.n_classes):
            release(self.blocks[k])
        release(self.blocks)

    def pairs(self, Py_ssize_t k, float least, double shared_z, double fewest_rows):
        """The features whose closest correlation in class k is above `least`, and widely based.

        Then two p-values for each: against chance among all its partners, and against the other
        classes. If those have the correlation too, beyond `shared_z`, the closest partner is closer
        here by the winner's curse, so that p-value is also multiplied by the number of partners.
        """
        cdef Py_ssize_t i, j, g, count = 0, n = self.counts[k], others = sum_of(self.counts) - n
        result = np.empty(self.m, np.intp), np.empty(self.m), np.empty(self.m)
        cdef Py_ssize_t[::1] features = result[0]
        cdef double[::1] by_chance = result[1], as_elsewhere = result[2]
        cdef double inside, outside, error = sqrt(1.0 / (n - 3) + 1.0 / (others - 3))
        cdef float* closest = floats(2 * self.room + self.width(k))
        cdef int* partners = <int*>(closest + self.room)
        cdef float* products = closest + 2 * self.room
        with nogil:
            self.find_partners(k, closest, partners)
            for j in range(self.m):
                if closest[j] <= least:
                    continue
                for i in range(n):
                    products[i] = self.feature(k, j)[i] * self.feature(k, partners[j])[i]
                if closest[j] ** 2 <= fewest_rows * self.dot(k, products, products):
                    continue
                inside, outside = fisher(self.between(k, j, partners[j])), 0
                for g in range(self.n_classes):
                    outside += self.counts[g] * self.between(g, j, partners[j]) if g != k else 0
                outside = fisher(outside / others)
                features[count] = j
                by_chance[count] = (self.m - 1) * two_sided(inside * sqrt(n - 3))
                as_elsewhere[count] = two_sided((inside - outside) / error)
                if fabs(outside) * sqrt(others - 3) > shared_z:
                    as_elsewhere[count] *= self.m - 1
                count += 1
        release(closest)
        return result[0][:count], result[1][:count], result[2][:count]

    def components(self, Py_ssize_t k, double edge, float least, double fewest_rows):
        """Class k's principal components with an eigenvalue above `edge`, that are widely based.

        For each: the features' loadings, and the log of its variance here over that elsewhere.
        Every feature has a part in the scores, so they are twice made again from the loadings above
        `least` alone.
        """
        cdef Py_ssize_t i, j, f, _, n = self.counts[k], width = self.width(k), room = self.room
        cdef Factors factors = Factors(n)
        cdef float[:, ::1] scores = np.zeros((4, width), np.float32)
        cdef float[:, ::1] weights = np.zeros((8, room), np.float32)
        cdef float[:, ::1] loadings = weights[4:]
        cdef Py_ssize_t members[FACTORS]
        cdef float unit
        with nogil:
            write_gram(
                factors.covariance, width, self.by_row[k], self.step, self.blocks[k], width, self.m
            )
            factors.find_eigenvectors()
            for f in range(FACTORS):
                simd.to_floats(&scores[f, 0], factors.vectors[f], n, factors.values[f] > edge)
            for _ in range(2):
                simd.mix_rows(
                    &loadings[0, 0], room, &scores[0, 0], width, 4, self.by_row[k], self.step, n,
                    room,
                )
                for f in range(FACTORS):
                    unit = 1 / (sqrt(self.dot(k, &scores[f, 0], &scores[f, 0])) + 1e-30)
                    members[f] = 0
                    for j in range(self.m):
                        loadings[f, j] *= unit
                        weights[f, j] = loadings[f, j] * (fabsf(loadings[f, j]) > least)
                        members[f] += weights[f, j] != 0
                self.mix(&scores[0, 0], &weights[0, 0], k)
        found = []
        cdef double variance, fourth
        for f in range(FACTORS):
            if members[f] > 2:
                variance, fourth = self.dot(k, &scores[f, 0], &scores[f, 0]), 0
                for i in range(n):
                    fourth += (<double>scores[f, i] * scores[f, i]) ** 2
                if variance * variance > fewest_rows * fourth:
                    ratio = variance / (self.variance_elsewhere(k, &weights[0, 0], f) + 1e-30)
                    found.append((np.array(loadings[f, :self.m], float), log(ratio)))
        return found

    cdef double variance_elsewhere(self, Py_ssize_t k, const float* weights, int f) except -1:
        """Of the scores from row f of the weights, pooled over the classes other than k."""
        cdef Py_ssize_t g, n_rows = sum_of(self.counts)
        cdef float* scores = floats(4 * padded(n_rows, 2 * PAD))
        cdef float* own
        cdef double total = 0
        for g in range(self.n_classes):
            if g != k:
                self.mix(scores, weights, g)
                own = scores + f * self.width(g)
                total += self.counts[g] * self.dot(g, own, own)
        release(scores)
        return total / (n_rows - self.counts[k])

    cdef int find_partners(self, Py_ssize_t k, float* closest, int* partners) except -1 nogil:
        """Each feature's largest |correlation|, and with which. Each pair is multiplied once."""
        cdef Py_ssize_t j, start, later
        cdef float* sums = floats(TILE * self.room)
        cdef float* own
        for j in range(self.m):
            start = j - j % TILE
            later = self.room - start
            if j == start:
                simd.mix_rows(
                    sums, later, self.feature(k, j), self.width(k), TILE, self.by_row[k] + start,
                    self.step, self.counts[k], later,
                )
            own = sums + (j - start) * later
            own[j - start] = 0
            simd.keep_closest(own, start, self.room, j, closest, partners)
        release(sums)
        return 0

    cdef void write_matrix(self, float* out, Py_ssize_t k) noexcept nogil:
        """All correlations in class k, as out[room, room]."""
        write_gram(
            out, self.room, self.blocks[k], self.width(k), self.by_row[k], self.step, self.counts[k]
        )

    cdef inline void mix(self, float* out, const float* weights, Py_ssize_t k) noexcept nogil:
        """out[:4, row] = weights[:4, feature] @ the block of class k."""
        cdef Py_ssize_t width = self.width(k)
        simd.mix_rows(out, width, weights, self.room, 4, self.blocks[k], width, self.m, width)

    cdef inline double between(self, Py_ssize_t k, Py_ssize_t j, Py_ssize_t other) noexcept nogil:
        return self.dot(k, self.feature(k, j), self.feature(k, other))

    cdef inline double dot(self, Py_ssize_t k, const float* x, const float* y) noexcept nogil:
        return simd.weighted_dot(x, y, NULL, self.width(k))

    cdef inline float* feature(self, Py_ssize_t k, Py_ssize_t j) noexcept nogil:
        return self.blocks[k] + j * self.width(k)

    cdef inline Py_ssize_t width(self, Py_ssize_t k) noexcept nogil:
        return padded(self.counts[k], 2 * PAD)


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
