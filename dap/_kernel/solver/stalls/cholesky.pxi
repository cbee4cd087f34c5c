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
                self.memory, 0, (self.capacity + 7) * self.capacity * sizeof(double)
            )
            self.x = self.memory + self.capacity * self.capacity
            self.inverse_diagonal, self.weights = self.x + self.capacity, self.x + 2 * self.capacity
            self.rows = <double**>(self.x + 6 * self.capacity)
        for i in range(order):
            self.rows[i] = self.memory + i * self.width
        if order:
            memset(self.memory, 0, order * self.width * sizeof(double))
        return 0

    cdef void factorize(self) noexcept nogil:
        """Four rows at a time, and perhaps two at the end."""
        cdef double* weights = self.weights
        cdef Py_ssize_t i, j, k, start, height, top = 0
        while top < self.order:
            start, height = top - top % PAD, min(self.order - top, 4)
            for k in range(top):
                for i in range(height):
                    weights[height * k + i] = -self.rows[k][top + i]
            simd.combine(height, self.rows[top], self.width, self.rows, weights, top, start)
            for i in range(top, top + height):
                for j in range(top, i):
                    weights[j - top] = -self.rows[j][i]
                simd.combine(1, self.rows[i], self.width, self.rows + top, weights, i - top, start)
                self.finish_row(i, start)
            top += height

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
