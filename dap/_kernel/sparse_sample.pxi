# A sample whose features stay as sparse as they are in X.

@cython.final
cdef class SparseSample(Sample):
    """Keeps features sparse. The true residual in class g is `residual` + shift[g]."""

    cdef double shift[2]
    cdef double total[2]    # of the true residual
    cdef const Feature* batched
    cdef Py_ssize_t n_batched

    cdef int keep_loaded(self, Feature* feature) except -1 nogil:
        cdef Py_ssize_t g, i, count = 0, filled = 0
        for i in range(self.length):
            count += self.loaded[i] != self.loaded_zero
        # Where zeros are few they may lie far from the mean, and would cancel badly as a base.
        feature.base = self.loaded_zero
        if 2 * count > self.length:
            feature.base, count = 0, self.length
        feature.values = <double*>allocate(count * (sizeof(double) + sizeof(int)))
        feature.places = <int*>(feature.values + count)
        for g in range(3):
            for i in range(self.start[g], self.start[g] + self.size[g]):
                if self.loaded[i] != feature.base:
                    feature.values[filled] = self.loaded[i] - feature.base
                    feature.places[filled] = i
                    filled += 1
            feature.ends[g] = filled
        return 0

    cdef Py_ssize_t gram_limit(self) noexcept nogil:
        return 256

    cdef void set_batch(self, const Feature* features, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t k, i
        self.batched, self.n_batched = features, count
        memset(self.scratch, 0, count * self.length * sizeof(double))
        for k in range(count):
            self.batch[k] = self.scratch + k * self.length  # u - base
            for i in range(features[k].ends[1]):
                self.batch[k][features[k].places[i]] = features[k].values[i]

    cdef void batch_products(self, const Feature* feature, int g, double* out) noexcept nogil:
        cdef Py_ssize_t k, i
        cdef double total
        for k in range(self.n_batched):
            total = 0
            for i in range(feature.ends[0] if g else 0, feature.ends[g]):
                total += feature.values[i] * self.batch[k][feature.places[i]]
            out[k] = (
                total / self.size[g]
                + feature.base * self.batched[k].mean[g]
                + self.batched[k].base * (feature.mean[g] - feature.base)
            )

    cdef double correlate(self, const Feature* feature, int g) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = feature.base * self.total[g]
        for k in range(feature.ends[0] if g else 0, feature.ends[g]):
            total += feature.values[k] * self.residual[feature.places[k]]
        return total / self.size[g] + self.shift[g] * (feature.mean[g] - feature.base)

    cdef void subtract(self, const Feature* feature, int g, double weight) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(feature.ends[0] if g else 0, feature.ends[g]):
            self.residual[feature.places[k]] -= weight * feature.values[k]
        self.shift[g] -= weight * feature.base
        self.total[g] -= weight * feature.mean[g] * self.size[g]

    cdef void project(self, const Feature* features, const double* v, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t j, i, d, g
        cdef double weight, offset
        cdef double* projection
        memset(self.projections, 0, 2 * self.length * sizeof(double))
        for d in range(2):
            projection, offset = self.projections + d * self.length, 0
            for j in range(k):
                weight = v[2 * j + d] * features[j].gain[d]
                if weight != 0:
                    offset += weight * features[j].base
                    for i in range(features[j].ends[HELD_OUT]):
                        projection[features[j].places[i]] += weight * features[j].values[i]
            for g in range(3):
                self.affine(projection, projection, g, 1, offset)
        self.reset_residual()

    cdef void reset_residual(self) noexcept nogil:
        cdef int g
        Sample.reset_residual(self)
        for g in range(2):
            self.shift[g], self.total[g] = 0, self.affine(self.residual, self.residual, g, 1, 0)
