# A sample whose features stay as sparse as they are in X.

@cython.final
cdef class SparseSample(Sample):
    """Keeps features sparse. The true residual in class g is `residual` + shift[g]."""

    cdef double shift[2]
    cdef double total[2]    # of the true residual
    cdef const Feature* batched
    cdef Py_ssize_t n_batched
    cdef int* place_of      # for each row of X, its place plus one, or zero; NULL if rows repeat
    cdef Feature stored     # the last feature loaded, if from its stored values alone
    cdef bint is_stored

    def __init__(self, SparseMatrix matrix, parts, double shrinkage):
        cdef Py_ssize_t g, i
        cdef bint repeated = False
        Sample.__init__(self, matrix, parts, shrinkage)
        self.stored.places = <int*>allocate(self.length * sizeof(int))
        self.stored.values = doubles(self.length)
        self.place_of = <int*>allocate(matrix.n_rows * sizeof(int))
        for g in range(2):
            for i in range(self.start[g], self.start[g] + self.size[g]):
                repeated |= self.place_of[self.rows[i]] != 0
                self.place_of[self.rows[i]] = i + 1
        if repeated:
            release(self.place_of)
            self.place_of = NULL

    def __dealloc__(self):
        release(self.place_of)
        release(self.stored.places)
        release(self.stored.values)

    cdef void load(self, int column, Feature* feature) noexcept nogil:
        self.is_stored = self.place_of != NULL and self.collect(column)
        if self.is_stored:
            self.standardize_stored(column, feature)
        else:
            Sample.load(self, column, feature)

    cdef bint collect(self, int column) noexcept nogil:
        """List the column's stored values in these rows. False if they may outnumber its zeros."""
        cdef Entries x = (<SparseMatrix>self.matrix).column(column)
        cdef Py_ssize_t g, k, place, count = 0, most = (self.size[0] + self.size[1]) // 2
        for g in range(2):
            for k in range(x.count):
                place = self.place_of[x.rows[k]] - 1
                self.stored.places[count] = place
                self.stored.values[count] = element(x.data, x.single, k)
                count += self.start[g] <= place < self.start[g + 1]
                if count > most:
                    return False
            self.stored.ends[g] = count
        return True

    cdef void standardize_stored(self, int column, Feature* feature) noexcept nogil:
        cdef double* x = self.stored.values
        cdef double sums[2]
        cdef double within[2]
        cdef Py_ssize_t g, k, first, last
        cdef int exponent
        cdef double own, magnitude = frexp(simd.largest(x, self.stored.ends[1]), &exponent)
        cdef double unit = ldexp(1, min(-exponent, 1000))
        for g in range(2):
            first, last = self.stored.ends[0] if g else 0, self.stored.ends[g]
            sums[g] = simd.affine(x + first, x + first, last - first, unit, 0)
            own = sums[g] / self.size[g]
            within[g] = (self.size[g] - (last - first)) * own * own
            for k in range(first, last):
                within[g] += (x[k] - own) * (x[k] - own)
            within[g] /= self.size[g]
        self.stored.base = -(sums[0] + sums[1]) / (self.size[0] + self.size[1])
        for g in range(2):
            feature.mean[g] = self.stored.mean[g] = sums[g] / self.size[g] + self.stored.base
        feature.column, feature.unit, feature.centre = column, unit, -self.stored.base / unit
        self.set_gains(feature, within, magnitude)

    cdef void correlate_loaded(self, const Feature* feature, double* r) noexcept nogil:
        cdef int g
        if not self.is_stored:
            Sample.correlate_loaded(self, feature, r)
            return
        for g in range(2):
            r[g] = feature.gain[g] * self.correlate(&self.stored, g)

    cdef int keep_loaded(self, Feature* feature) except -1 nogil:
        if not self.is_stored:
            self.store_dense()
        cdef Py_ssize_t count = self.stored.ends[1]
        feature.base, feature.ends = self.stored.base, self.stored.ends
        feature.values = <double*>allocate(count * (sizeof(double) + sizeof(int)))
        feature.places = <int*>(feature.values + count)
        memcpy(feature.values, self.stored.values, count * sizeof(double))
        memcpy(feature.places, self.stored.places, count * sizeof(int))
        return 0

    cdef void store_dense(self) noexcept nogil:
        cdef Feature* feature = &self.stored
        cdef Py_ssize_t g, i, count = 0, filled = 0
        for i in range(self.length):
            count += self.loaded[i] != self.loaded_zero
        # Where zeros are few they may lie far from the mean, and would cancel badly as a base.
        feature.base = 0 if 2 * count > self.length else self.loaded_zero
        for g in range(2):
            for i in range(self.start[g], self.start[g] + self.size[g]):
                if self.loaded[i] != feature.base:
                    feature.values[filled] = self.loaded[i] - feature.base
                    feature.places[filled] = i
                    filled += 1
            feature.ends[g] = filled

    cdef void expand(self, const Feature* feature, double* u) noexcept nogil:
        cdef Py_ssize_t g, k
        for g in range(2):
            self.affine(u, self.residual, g, 0, feature.base)
        for k in range(feature.ends[1]):
            u[feature.places[k]] += feature.values[k]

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
        cdef Py_ssize_t k
        for k in range(self.n_batched):
            out[k] = (
                stored_dot(feature, g, self.batch[k]) / self.size[g]
                + feature.base * self.batched[k].mean[g]
                + self.batched[k].base * (feature.mean[g] - feature.base)
            )

    cdef void correlate_all(self, Feature* features, Py_ssize_t k, double* out) noexcept nogil:
        cdef Py_ssize_t j, g
        for j in range(k):
            for g in range(2):
                out[2 * j + g] = features[j].gain[g] * self.correlate(&features[j], g)

    cdef double sweep(
        self, Feature* features, Py_ssize_t k, double* v, double lam, double* step
    ) noexcept nogil:
        cdef double r[2]
        cdef double moved = 0
        cdef Py_ssize_t j, g
        for j in range(k):
            for g in range(2):
                r[g] = less_ridge(&features[j], g, self.correlate(&features[j], g), v[2 * j + g])
            moved += update_block(v + 2 * j, r[0], r[1], lam, step + 2 * j)
            for g in range(2):
                if step[2 * j + g] != 0:
                    self.subtract(&features[j], g, step[2 * j + g] * features[j].gain[g])
        return moved

    cdef void settle(self) noexcept nogil:
        cdef int g
        for g in range(2):
            self.total[g] = self.affine(self.residual, self.residual, g, 1, self.shift[g])
            self.shift[g] = 0

    cdef double correlate(self, const Feature* feature, int g) noexcept nogil:
        """mean(u * residual) in class g."""
        cdef double total = feature.base * self.total[g] + stored_dot(feature, g, self.residual)
        return total / self.size[g] + self.shift[g] * (feature.mean[g] - feature.base)

    cdef void subtract(self, const Feature* feature, int g, double weight) noexcept nogil:
        """residual -= weight * u in class g."""
        cdef double* residual = self.residual
        cdef const double* values = feature.values
        cdef const int* places = feature.places
        cdef Py_ssize_t k
        for k in range(feature.ends[0] if g else 0, feature.ends[g]):
            residual[places[k]] -= weight * values[k]
        self.shift[g] -= weight * feature.base
        self.total[g] -= weight * feature.mean[g] * self.size[g]

    cdef void project(self, const Feature* features, const double* v, Py_ssize_t k) noexcept nogil:
        cdef double* pairs = self.scratch + 2 * self.length  # both directions, for one pass
        cdef Py_ssize_t j, i, d, g
        cdef double w0, w1, value
        cdef double offset[2]
        cdef double* pair
        memset(pairs, 0, 2 * self.length * sizeof(double))
        offset[0] = offset[1] = 0
        for j in range(k):
            w0, w1 = v[2 * j] * features[j].gain[0], v[2 * j + 1] * features[j].gain[1]
            if w0 != 0 or w1 != 0:
                offset[0] += w0 * features[j].base
                offset[1] += w1 * features[j].base
                for i in range(features[j].ends[1]):
                    pair, value = pairs + 2 * features[j].places[i], features[j].values[i]
                    pair[0], pair[1] = pair[0] + w0 * value, pair[1] + w1 * value
        for d in range(2):
            for g in range(2):
                for i in range(self.start[g], self.start[g] + self.size[g]):
                    self.projections[d * self.length + i] = pairs[2 * i + d] + offset[d]
        self.reset_residual()

    cdef void reset_residual(self) noexcept nogil:
        Sample.reset_residual(self)
        self.add_up_residual()

    cdef void set_residual(self, const double* residual) noexcept nogil:
        Sample.set_residual(self, residual)
        self.add_up_residual()

    cdef void add_up_residual(self) noexcept nogil:
        cdef int g
        for g in range(2):
            self.shift[g], self.total[g] = 0, self.affine(self.residual, self.residual, g, 1, 0)


cdef inline double stored_dot(const Feature* feature, int g, const double* y) noexcept nogil:
    cdef Py_ssize_t first = feature.ends[0] if g else 0
    return simd.sparse_dot(
        feature.values + first, feature.places + first, feature.ends[g] - first, y
    )
