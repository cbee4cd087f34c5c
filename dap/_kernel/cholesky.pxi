# A positive definite matrix of even order, factorized in place.

cdef double DAMPING = 1e-11  # duplicate columns make a Hessian singular


@cython.final
cdef class Cholesky:
    cdef Py_ssize_t order, width, capacity  # the width is the order, padded
    cdef double* memory
    cdef double** rows      # the upper triangle; once factorized, zero up to and on the diagonal
    cdef double* inverse_diagonal
    cdef double* x          # the right-hand side, and then the solution
    cdef double* weights

    def __dealloc__(self):
        release(self.memory)

    cdef int clear(self, Py_ssize_t order) except -1 nogil:
        cdef Py_ssize_t i
        self.order, self.width = order, padded(order)
        if self.width > self.capacity:
            self.capacity = padded(self.width * 5 // 4)
            self.memory = <double*>enlarge(
                self.memory, 0, (self.capacity + 5) * self.capacity * sizeof(double)
            )
            self.x = self.memory + self.capacity * self.capacity
            self.inverse_diagonal, self.weights = self.x + self.capacity, self.x + 2 * self.capacity
            self.rows = <double**>(self.x + 4 * self.capacity)
        for i in range(order):
            self.rows[i] = self.memory + i * self.width
        if order:
            memset(self.memory, 0, order * self.width * sizeof(double))
        return 0

    cdef void factorize(self) noexcept nogil:
        """Two rows at a time."""
        cdef double* weights = self.weights
        cdef Py_ssize_t a, i, k, start
        for a in range(self.order // 2):
            i = 2 * a
            start = i - i % PAD
            for k in range(i):
                weights[2 * k], weights[2 * k + 1] = -self.rows[k][i], -self.rows[k][i + 1]
            simd.combine(self.rows[i], self.width, self.rows, weights, i, start)
            self.finish_row(i, start)
            add_scaled(
                self.rows[i + 1] + start, self.rows[i] + start, self.width - start,
                -self.rows[i][i + 1],
            )
            self.finish_row(i + 1, start)

    cdef inline void finish_row(self, Py_ssize_t i, Py_ssize_t start) noexcept nogil:
        cdef double* row = self.rows[i]
        cdef Py_ssize_t k
        self.inverse_diagonal[i] = 1 / sqrt(max(row[i], DAMPING))
        simd.affine(row + start, row + start, self.width - start, self.inverse_diagonal[i], 0)
        for k in range(start, i + 1):  # the diagonal is kept apart
            row[k] = 0

    cdef void solve(self) noexcept nogil:
        cdef double* x = self.x
        cdef Py_ssize_t i, start
        cdef double pull
        for i in range(self.order, self.width):
            x[i] = 0
        for i in range(self.order):
            start = i - i % PAD
            pull = x[i] * self.inverse_diagonal[i]
            add_scaled(x + start, self.rows[i] + start, self.width - start, -pull)
        for i in reversed(range(self.order)):
            start = i - i % PAD
            pull = simd.dot(x + start, self.rows[i] + start, self.width - start)
            x[i] = (x[i] * self.inverse_diagonal[i] - pull) * self.inverse_diagonal[i]
