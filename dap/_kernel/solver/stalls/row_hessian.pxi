# Newton's equations solved in the space of the rows, for supports that outnumber them.
#
# With D the diagonal blocks of ridge, bend and damping, and U the standardized columns,
# inv(D + U' U / n) = inv(D) - inv(D) U' inv(n + U inv(D) U') U inv(D).

cdef enum:
    BUNDLE = 32  # members added to the matrix at once


@cython.final
cdef class RowHessian(Hessian):
    cdef Sample sample
    cdef Cholesky cholesky
    cdef double* columns  # for each of a bundle: U_j, and U_j inv(D_j) against either class

    def __init__(self, WorkingSet work):
        self.work, self.sample, self.cholesky = work, work.sample, Cholesky()

    def __dealloc__(self):
        release(self.columns)

    cdef double cost(self, double k, double damping) noexcept nogil:
        cdef double n = self.sample.length
        if n > 2048 or damping + self.sample.shrinkage < 1e-7:  # inv(D) would swamp the digits
            return INFINITY
        return 12 + (k + n / 3) * n * n / 8 / (self.work.size * (80 + n / 2) + 100)

    cdef int prepare(self, double lam, double damping, Clock clock) except -1 nogil:
        cdef Py_ssize_t i, j, count = 0
        if self.columns == NULL:
            self.columns = doubles(3 * BUNDLE * self.sample.length)
        self.reserve(2)
        self.cholesky.clear(self.sample.length)
        for i in range(self.sample.length):
            self.cholesky.rows[i][i] = self.sample.size[i >= self.sample.start[1]]
        for j in range(self.work.size):
            if self.work.is_active(j):
                self.invert_block(j, lam, damping, 0, self.memory + 3 * j)
                self.load(j, self.columns + 3 * count * self.sample.length)
                count += 1
            if count == BUNDLE or (count and j == self.work.size - 1):
                self.add_bundle(count)
                count = 0
        self.cholesky.factorize()
        clock.charge(self.cost(self.work.n_active(), damping) - 12)
        return clock.spend(self.work.size * self.sample.length ** 2 / 2.0)

    cdef void load(self, Py_ssize_t j, double* column) noexcept nogil:
        cdef double* inverse = self.memory + 3 * j
        cdef int g
        self.sample.expand(&self.work.features[j], column)
        for g in range(2):
            self.sample.affine(column, column, g, self.work.features[j].gain[g], 0)
            self.sample.affine(column + self.sample.length, column, g, inverse[g], 0)
        self.sample.affine(column + 2 * self.sample.length, column, 1, inverse[2], 0)

    cdef void add_bundle(self, Py_ssize_t count) noexcept nogil:
        cdef double* against[BUNDLE]
        cdef double weights[4 * BUNDLE]
        cdef Py_ssize_t g, a, i, k, n = self.sample.length
        for g in range(2):
            for k in range(count):
                against[k] = self.columns + (3 * k + 1 + g) * n
            for a in range((self.sample.size[g] + 3) // 4):
                i = self.sample.start[g] + 4 * a
                for k in range(count):
                    memcpy(weights + 4 * k, self.columns + 3 * k * n + i, 4 * sizeof(double))
                simd.combine(4, self.cholesky.rows[i], n, against, weights, count, i - i % PAD)

    cdef int solve(self, double* x, Clock clock) except -1 nogil:
        cdef double* y = self.work.vector(TRIAL_V)
        cdef Py_ssize_t i, g
        self.apply_blocks(self.memory, x, y)
        self.sample.project(self.work.features, y, self.work.size)
        memset(self.cholesky.x, 0, self.sample.length * sizeof(double))
        for g in range(2):
            self.sample.affine(
                self.cholesky.x, self.sample.projections + g * self.sample.length, g, 1, 0
            )
        self.cholesky.solve()
        self.sample.set_residual(self.cholesky.x)
        self.sample.correlate_all(self.work.features, self.work.size, y)
        for i in range(2 * self.work.size):
            y[i] = x[i] - self.sample.size[i % 2] * y[i]
        self.apply_blocks(self.memory, y, x)
        return 0
