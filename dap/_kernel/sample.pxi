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
        feature.values, feature.places = NULL, NULL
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
        """r of the loaded feature. The residual must be fresh from `project`."""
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
        return min(max(self.length, 128), 1024)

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

    cdef double correlate(self, const Feature* feature, int g) noexcept nogil:
        """mean(u * residual) in class g."""
        return self.mean_product(feature.values, self.residual, g)

    cdef void subtract(self, const Feature* feature, int g, double weight) noexcept nogil:
        """residual -= weight * u in class g."""
        cdef Py_ssize_t at = self.start[g]
        add_scaled(self.residual + at, feature.values + at, self.start[g + 1] - at, -weight)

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
                simd.combine(self.projections, self.length, columns, weights, count, 0)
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
