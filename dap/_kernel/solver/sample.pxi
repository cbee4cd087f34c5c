# The rows of one problem: exact standardization of its columns, and its residuals.
#
# A vector over the rows has a part for each class, padded with zeros.

cdef struct Feature:
    # u = unit * (x - centre); the standardized column in class g is gain[g] * u.
    int column
    double unit, centre
    double gain[2]
    double mean[2]          # of u in each class
    double penalty          # shrinkage times the pooled within-class variance of u
    bint flat               # constant within a class
    double* values          # u; or, when sparse, u - base at `places`
    int* places
    Py_ssize_t ends[2]      # of each part in `places`
    double base
    int follows             # the column before it in a sweep, plus one
    double overlap[2]       # the sums of u times that column's u


cdef inline double update_block(
    double* v, double r0, double r1, double lam, double* step
) noexcept nogil:
    """v <- (1 - lam / ||v + r||)+ (v + r). Writes the change, and returns its squared length."""
    cdef double z0 = v[0] + r0, z1 = v[1] + r1, square = z0 * z0 + z1 * z1, pull
    if square > lam * lam:
        pull = sqrt(square) * (lam / square)  # the division overlaps the root
        r0, r1 = r0 - pull * z0, r1 - pull * z1
    else:
        r0, r1 = -v[0], -v[1]
    step[0], step[1], v[0], v[1] = r0, r1, v[0] + r0, v[1] + r1
    return r0 * r0 + r1 * r1


cdef inline double less_ridge(const Feature* feature, int g, double mean, double v) noexcept nogil:
    """r_gj from mean(u * residual)."""
    return feature.gain[g] * (mean - feature.penalty * feature.gain[g] * v)


cdef class Sample:
    """Keeps features as dense vectors."""

    cdef Matrix matrix
    cdef double shrinkage
    cdef Py_ssize_t size[2]
    cdef Py_ssize_t start[3]
    cdef Py_ssize_t length
    cdef int* rows
    cdef double* loaded         # u of the last feature loaded
    cdef double loaded_zero     # its value where x is zero
    cdef double* scratch        # four vectors
    cdef double* batch[4]       # u of the features whose Gram entries are due
    cdef double* zeros
    cdef double* projections    # two vectors: every row on either direction
    cdef double* residual

    def __init__(self, Matrix matrix, parts, double shrinkage):
        cdef Py_ssize_t g
        self.matrix, self.shrinkage = matrix, shrinkage
        for g in range(2):
            self.size[g] = len(parts[g])
            self.start[g + 1] = self.start[g] + padded(self.size[g])
        if min(self.size[0], self.size[1]) < 2:
            raise ValueError("each class needs two rows")
        self.length = self.start[2]
        self.rows = <int*>allocate(self.length * sizeof(int))
        for g in range(2):
            checked_rows(matrix, parts[g], self.rows + self.start[g])
        self.loaded = doubles(self.length)
        self.scratch = doubles(4 * self.length)
        self.zeros = doubles(matrix.n_rows)
        self.projections = doubles(2 * self.length)
        self.residual = doubles(self.length)
        self.reset_residual()

    def __dealloc__(self):
        release(self.rows)
        release(self.loaded)
        release(self.scratch)
        release(self.zeros)
        release(self.projections)
        release(self.residual)

    @cython.final
    cdef inline double mean_product(self, const double* a, const double* b, int g) noexcept nogil:
        cdef Py_ssize_t at = self.start[g]
        return simd.dot(a + at, b + at, self.start[g + 1] - at) / self.size[g]

    @cython.final
    cdef inline double affine(
        self, double* out, const double* x, int g, double a, double b
    ) noexcept nogil:
        """out = a * x + b in part g. Returns the sum."""
        return simd.affine(out + self.start[g], x + self.start[g], self.size[g], a, b)

    cdef void load(self, int column, Feature* feature) noexcept nogil:
        """Standardize one column on the training rows, into `loaded`."""
        cdef double* u = self.loaded
        cdef double sums[2]
        cdef double within[2]
        cdef Py_ssize_t n = self.size[0] + self.size[1]
        cdef int g, exponent
        for g in range(2):
            self.matrix.gather(
                column, self.rows + self.start[g], self.size[g], u + self.start[g], self.zeros
            )
        # A power of two rescales exactly, and keeps squares in range. Subtracting one of the
        # column's own values first is exact for a constant and sheds any large offset.
        cdef double magnitude = frexp(simd.largest(u, self.length), &exponent)
        cdef double unit = ldexp(1, min(-exponent, 1000))
        cdef double origin = unit * u[0]
        for g in range(2):
            sums[g] = self.affine(u, u, g, unit, -origin)
        cdef double mean = (sums[0] + sums[1]) / n
        for g in range(2):
            sums[g] = self.affine(u, u, g, 1, -mean)
        for g in range(2):
            feature.mean[g] = sums[g] / self.size[g]
            self.affine(self.scratch, u, g, 1, -feature.mean[g])
            within[g] = self.mean_product(self.scratch, self.scratch, g)

        self.loaded_zero = -origin - mean
        feature.column, feature.unit, feature.centre = column, unit, (origin + mean) / unit
        self.set_gains(feature, within, magnitude)

    @cython.final
    cdef void set_gains(self, Feature* feature, double* within, double magnitude) noexcept nogil:
        """From the variances of u within the classes, and the largest |x| in the units of u."""
        cdef double mean_square, dust = (8 * DBL_EPSILON * magnitude) ** 2
        cdef Py_ssize_t g, n = self.size[0] + self.size[1]
        feature.values, feature.places, feature.follows = NULL, NULL, 0
        feature.flat = min(within[0], within[1]) <= dust
        feature.penalty = (
            self.shrinkage * (self.size[0] * within[0] + self.size[1] * within[1]) / (n - 2)
        )
        for g in range(2):
            mean_square = within[g] + feature.mean[g] ** 2
            if mean_square > dust or feature.penalty > self.shrinkage * dust:
                feature.gain[g] = 1 / sqrt(mean_square + feature.penalty)
            else:
                feature.gain[g] = 0

    cdef void correlate_loaded(self, const Feature* feature, double* r) noexcept nogil:
        """r of the loaded feature. The residual must be settled."""
        cdef int g
        for g in range(2):
            r[g] = feature.gain[g] * self.mean_product(self.loaded, self.residual, g)

    cdef int keep_loaded(self, Feature* feature) except -1 nogil:
        feature.values = doubles(self.length)
        memcpy(feature.values, self.loaded, self.length * sizeof(double))
        return 0

    cdef void expand(self, const Feature* feature, double* u) noexcept nogil:
        memcpy(u, feature.values, self.length * sizeof(double))

    cdef Py_ssize_t gram_limit(self) noexcept nogil:
        """The working-set size up to which Gram matrices beat updating the residual."""
        if self.shrinkage == 0:  # Newton's method needs them too
            return min(max(self.length, 128), 1024)
        return min(max(self.length // 2, 112), 1024)

    cdef void set_batch(self, const Feature* features, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(4):
            self.batch[k] = features[min(k, count - 1)].values

    cdef void batch_products(self, const Feature* feature, int g, double* out) noexcept nogil:
        """out[k] = mean(u * batch[k]) in class g."""
        cdef Py_ssize_t k, at = self.start[g]
        cdef double share = 1.0 / self.size[g]
        simd.dot4(feature.values, self.batch, at, self.start[g + 1] - at, out)
        for k in range(4):
            out[k] *= share

    cdef void correlate_all(self, Feature* features, Py_ssize_t k, double* out) noexcept nogil:
        """out[j, g] = gain * mean(u * residual) in class g."""
        cdef double sums[4]
        cdef Py_ssize_t g, j, at, first = 0
        while first < k:
            self.set_batch(features + first, min(k - first, 4))
            for g in range(2):
                at = self.start[g]
                simd.dot4(self.residual, self.batch, at, self.start[g + 1] - at, sums)
                for j in range(first, min(first + 4, k)):
                    out[2 * j + g] = features[j].gain[g] * sums[j - first] / self.size[g]
            first += 4

    cdef double sweep(
        self, Feature* features, Py_ssize_t k, double* v, double lam, double* step
    ) noexcept nogil:
        """`update_block` on each, through the residual.

        The residual gets each update one turn late, so that the next product need not wait for
        it. The two columns' overlap makes up the difference.
        """
        cdef double sums[2]
        cdef double owed[2]
        cdef double r[2]
        cdef double share[2]
        cdef double moved = 0
        cdef Py_ssize_t j, g
        self.link(features, k)
        for g in range(2):
            owed[g], share[g] = 0, 1.0 / self.size[g]
        self.pay(features, owed, features, sums)
        for j in range(k):
            for g in range(2):
                r[g] = (sums[g] - owed[g] * features[j].overlap[g]) * share[g]
                r[g] = less_ridge(&features[j], g, r[g], v[2 * j + g])
            moved += update_block(v + 2 * j, r[0], r[1], lam, step + 2 * j)
            self.pay(&features[max(j - 1, 0)], owed, &features[min(j + 1, k - 1)], sums)
            for g in range(2):
                owed[g] = step[2 * j + g] * features[j].gain[g]
        self.pay(&features[k - 1], owed, &features[k - 1], sums)
        return moved

    @cython.final
    cdef inline void pay(
        self, const Feature* last, const double* owed, const Feature* following, double* sums
    ) noexcept nogil:
        simd.subtract_then_dot(
            self.residual, last.values, owed, following.values, self.start[1], self.length, sums
        )

    @cython.final
    cdef void link(self, Feature* features, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t j, g
        cdef Feature* before
        for j in range(k):
            before = &features[max(j - 1, 0)]
            if features[j].follows != before.column + 1:
                features[j].follows = before.column + 1
                for g in range(2):
                    features[j].overlap[g] = (
                        self.mean_product(features[j].values, before.values, g) * self.size[g]
                    )

    @cython.final
    cdef double try_step(
        self, const Feature* features, const double* step, Py_ssize_t k
    ) noexcept nogil:
        """The change in the loss if v moved by `step`. Call `end_step` next."""
        cdef double* own
        cdef double change = 0
        cdef int g
        self.settle()
        memcpy(self.scratch, self.residual, self.length * sizeof(double))
        self.project(features, step, k)
        for g in range(2):
            own = self.projections + g * self.length
            change += self.mean_product(own, own, g) / 2 - self.mean_product(own, self.scratch, g)
        return change

    @cython.final
    cdef void end_step(self, bint taken) noexcept nogil:
        cdef Py_ssize_t g, at
        for g in range(2 if taken else 0):
            at = self.start[g]
            add_scaled(
                self.scratch + at, self.projections + g * self.length + at,
                self.start[g + 1] - at, -1,
            )
        self.set_residual(self.scratch)

    cdef void settle(self) noexcept nogil:
        """Make `residual` the true one, after sweeps."""

    cdef void project(self, const Feature* features, const double* v, Py_ssize_t k) noexcept nogil:
        """Recompute the projections and the residual from the coefficients."""
        cdef double* columns[32]
        cdef double weights[64]
        cdef Py_ssize_t j, count = 0
        memset(self.projections, 0, 2 * self.length * sizeof(double))
        for j in range(k):
            if v[2 * j] != 0 or v[2 * j + 1] != 0:
                columns[count] = features[j].values
                weights[2 * count] = v[2 * j] * features[j].gain[0]
                weights[2 * count + 1] = v[2 * j + 1] * features[j].gain[1]
                count += 1
            if count == 32 or (count and j == k - 1):
                simd.combine(2, self.projections, self.length, columns, weights, count, 0)
                count = 0
        self.reset_residual()

    cdef void reset_residual(self) noexcept nogil:
        self.affine(self.residual, self.projections, 0, -1, 1)
        self.affine(self.residual, self.projections + self.length, 1, -1, -1)

    cdef void set_residual(self, const double* residual) noexcept nogil:
        memcpy(self.residual, residual, self.length * sizeof(double))

    @cython.final
    cdef void summarize(self, int g, double* moments) noexcept nogil:
        """The projections' means and covariances in class g."""
        cdef double* first = self.projections + self.start[g]
        simd.pair_moments(first, first + self.length, self.size[g], moments)
