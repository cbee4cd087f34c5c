# The few features that are swept, with their coefficients v and correlations r.
#
# Vectors over the set hold a pair for each member (class 0, class 1), and are padded.
# While the set is small, an update changes r through the two Gram matrices, interleaved in
# the same way. Past `gram_limit` members it changes the residual instead, which bounds memory.

cdef enum:
    DEPTH = 5  # sweeps between extrapolations

cdef enum:
    # The vectors that the set keeps.
    V, R, R_AT_ZERO, V_BEFORE, SECANT, TRIAL_V, TRIAL_R, STEPS
    N_VECTORS = STEPS + DEPTH


@cython.final
cdef class WorkingSet:
    cdef Sample sample
    cdef Py_ssize_t size, capacity, gram_limit
    cdef Feature* features
    cdef double* vectors
    cdef double* v
    cdef double* r
    cdef double* gram   # NULL when updates go through the residual

    def __init__(self, Sample sample):
        self.sample, self.gram_limit = sample, sample.gram_limit()
        self.regain_gram()

    def __dealloc__(self):
        self.free()

    cdef void free(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.size):
            release(self.features[j].values)
        release(self.features)
        release(self.vectors)
        release(self.gram)
        self.size, self.features, self.vectors, self.gram = 0, NULL, NULL, NULL

    cdef inline double* vector(self, Py_ssize_t which) noexcept nogil:
        return self.vectors + which * 2 * self.capacity

    cdef inline double* gram_row(self, Py_ssize_t j) noexcept nogil:
        return self.gram + j * 2 * self.capacity

    cdef inline Py_ssize_t length(self) noexcept nogil:
        return padded(2 * self.size)

    cdef inline bint is_active(self, Py_ssize_t j) noexcept nogil:
        return fabs(self.v[2 * j]) + fabs(self.v[2 * j + 1]) > 0

    cdef Py_ssize_t n_active(self) noexcept nogil:
        cdef Py_ssize_t j, count = 0
        for j in range(self.size):
            count += self.is_active(j)
        return count

    cdef int resize(self) except -1 nogil:
        """Make room for half as many members again."""
        # An odd number of cache lines to a row spreads the Gram rows over the cache.
        cdef Py_ssize_t capacity = max(padded(self.size * 3 // 2), 32) + 4
        self.features = <Feature*>enlarge(
            self.features, self.size * sizeof(Feature), capacity * sizeof(Feature)
        )
        self.vectors = self.widened(self.vectors, N_VECTORS, N_VECTORS, capacity)
        if self.gram != NULL and self.size < self.gram_limit:
            self.gram = self.widened(self.gram, self.size, capacity, capacity)
        else:
            release(self.gram)
            self.gram = NULL
        self.capacity = capacity
        self.v, self.r = self.vector(V), self.vector(R)
        return 0

    cdef int regain_gram(self) except -1 nogil:
        """Go back to the Gram matrices if the set has become small again."""
        if self.gram == NULL and self.size < self.gram_limit // 2:
            self.resize()
            self.gram = doubles(2 * self.capacity * self.capacity)
            self.extend_gram(0)
        return 0

    cdef double* widened(
        self, double* old, Py_ssize_t used, Py_ssize_t rows, Py_ssize_t capacity
    ) except NULL nogil:
        cdef double* wide = doubles(rows * 2 * capacity)
        cdef Py_ssize_t i
        for i in range(used if self.size else 0):
            memcpy(wide + i * 2 * capacity, old + i * 2 * self.capacity, self.size * 16)
        release(old)
        return wide

    cdef int add_loaded(self, Feature* feature, const double* r) except -1 nogil:
        """Admit the sample's loaded feature at v = 0. Call `extend_gram` after a batch."""
        if self.size == self.capacity:
            self.resize()
        self.sample.keep_loaded(feature)
        cdef Py_ssize_t j = self.size
        self.features[j] = feature[0]
        self.size += 1
        self.r[2 * j], self.r[2 * j + 1] = r[0], r[1]
        self.vector(R_AT_ZERO)[2 * j] = feature.gain[0] * feature.mean[0]
        self.vector(R_AT_ZERO)[2 * j + 1] = -feature.gain[1] * feature.mean[1]
        return 0

    cdef void extend_gram(self, Py_ssize_t first) noexcept nogil:
        """Fill the Gram rows and columns of members `first` onwards, four to a pass."""
        cdef double products[4]
        cdef Py_ssize_t i, j, last
        cdef int g
        cdef double entry
        while self.gram != NULL and first < self.size:
            last = min(first + 4, self.size)
            self.sample.set_batch(self.features + first, last - first)
            for g in range(2):
                for i in range(last):
                    self.sample.batch_products(&self.features[i], g, products)
                    for j in range(first, last):
                        entry = products[j - first] + (i == j) * self.features[j].penalty
                        entry *= self.features[i].gain[g] * self.features[j].gain[g]
                        self.gram_row(i)[2 * j + g] = self.gram_row(j)[2 * i + g] = entry
            first = last

    cdef void remove(self, Py_ssize_t j) noexcept nogil:
        """Drop an inactive member; the last takes its place."""
        cdef Py_ssize_t i, last = self.size - 1
        release(self.features[j].values)
        self.features[j] = self.features[last]
        for i in range(N_VECTORS):
            move_pair(self.vector(i), last, j)
        if self.gram != NULL:
            memmove(self.gram_row(j), self.gram_row(last), self.length() * sizeof(double))
            for i in range(last):
                move_pair(self.gram_row(i), last, j)
        self.size = last

    cdef double sweep(self, double lam, double* step) noexcept nogil:
        """Update each block once. Writes the change of v, and returns its squared length."""
        if self.gram == NULL:
            return self.sample.sweep(self.features, self.size, self.v, lam, step)
        return simd.sweep(self.v, self.r, self.gram, 2 * self.capacity, self.size, lam, step)

    cdef void restart(self) noexcept nogil:
        """After v has jumped, recompute what a sweep reads."""
        if self.gram == NULL:
            self.restore_residual()
        else:
            self.recompute(self.v, self.r)

    cdef void restore_residual(self) noexcept nogil:
        if self.gram == NULL:
            self.sample.project(self.features, self.v, self.size)

    cdef void catch_up(self) noexcept nogil:
        """Bring r up to date after a move; through the Gram matrices it already is."""
        if self.gram == NULL:
            self.correlate(self.v, self.r)

    cdef void correlate(self, const double* v, double* r) noexcept nogil:
        """r from the residual, which is v's."""
        cdef Py_ssize_t j, g
        self.sample.correlate_all(self.features, self.size, r)
        for j in range(self.size):
            for g in range(2):
                r[2 * j + g] -= self.ridge(j, g) * v[2 * j + g]

    cdef inline double ridge(self, Py_ssize_t j, Py_ssize_t g) noexcept nogil:
        return self.features[j].penalty * self.features[j].gain[g] ** 2

    cdef void recompute(self, const double* v, double* r) noexcept nogil:
        """r at v from scratch, free of the rounding that updates pile up."""
        if self.gram == NULL:
            self.sample.project(self.features, v, self.size)
            self.correlate(v, r)
        else:
            memcpy(r, self.vector(R_AT_ZERO), self.length() * sizeof(double))
            simd.subtract_products(r, self.gram, 2 * self.capacity, self.size, v)

    cdef double try_trial(self) noexcept nogil:
        """The change in the loss and the ridge from v to TRIAL_V. Call `end_trial` next."""
        cdef double* trial = self.vector(TRIAL_V)
        cdef double* other = self.vector(TRIAL_R)  # r there; without Gram matrices, the step
        cdef double change = 0
        cdef Py_ssize_t i
        if self.gram != NULL:
            self.recompute(trial, other)
            for i in range(2 * self.size):
                change -= (trial[i] - self.v[i]) * (self.r[i] + other[i]) / 2
            return change
        for i in range(2 * self.size):
            other[i] = trial[i] - self.v[i]
            change += self.ridge(i // 2, i % 2) * other[i] * (trial[i] + self.v[i]) / 2
        return change + self.sample.try_step(self.features, other, self.size)

    cdef void end_trial(self, bint taken) noexcept nogil:
        if taken:
            memcpy(self.v, self.vector(TRIAL_V), self.length() * sizeof(double))
        if self.gram == NULL:
            self.sample.end_step(taken)
        elif taken:
            memcpy(self.r, self.vector(TRIAL_R), self.length() * sizeof(double))

    cdef double gap(self, double lam, double outside) noexcept nogil:
        """The duality gap, given `outside`, the largest ||r_j|| of the other columns.

        With q twice the loss and t = min(1, lam / max ||r_j||), objective minus dual value is
        (1 - t)^2 q / 2 + lam sum ||v_j|| - t <v, r>, where q = 2 - <v, r at zero> - <v, r>.
        """
        cdef double sums[4]
        simd.gap_sums(self.v, self.r, self.vector(R_AT_ZERO), self.length(), sums)
        cdef double t = min(lam / sqrt(max(max(outside, lam) ** 2, sums[0])), 1.0)
        cdef double total = sums[1], aligned = sums[2], q = 2 - sums[3] - aligned
        return max((1 - t) ** 2 * q / 2 + lam * total - t * aligned, 0.0)


cdef inline void move_pair(double* vector, Py_ssize_t source, Py_ssize_t target) noexcept nogil:
    vector[2 * target], vector[2 * target + 1] = vector[2 * source], vector[2 * source + 1]
    vector[2 * source] = vector[2 * source + 1] = 0
