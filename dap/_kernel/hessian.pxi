# Two ways to solve Newton's equations on the active members.
#
# Away from zero the objective is smooth. With u_j = v_j / ||v_j||, its Hessian is the Gram
# matrices plus the "bend" lam (I - u_j u_j') / ||v_j|| on each diagonal block.

cdef double DAMPING = 1e-11  # duplicate columns make the Hessian singular


cdef class Hessian:
    cdef WorkingSet work
    cdef double* memory
    cdef Py_ssize_t capacity

    def __init__(self, WorkingSet work):
        self.work = work

    def __dealloc__(self):
        release(self.memory)

    cdef double cost(self) noexcept nogil:
        """About how many sweeps take as long as a few Newton steps this way (measured)."""
        return INFINITY

    cdef int prepare(self, double lam) except -1 nogil:
        """Take the Hessian at the current v."""
        return 0

    cdef int solve(self, double* x, Clock clock) except -1 nogil:
        """x = inv(Hessian) @ x, for a vector over the working set that is zero where v is."""
        return 0


@cython.final
cdef class FactoredHessian(Hessian):
    """By Cholesky, for small supports."""

    cdef Py_ssize_t order, width    # two for each active member; that, padded
    cdef double** rows              # of the upper factor, zero up to and on the diagonal
    cdef double* inverse_diagonal
    cdef double* scratch            # three vectors
    cdef int* active

    cdef double cost(self) noexcept nogil:
        cdef double k = self.work.n_active()
        if self.work.gram == NULL:
            return INFINITY
        return 8 + (k * k / 2 + 140) / (60 + self.work.size / 3.0)

    cdef int prepare(self, double lam) except -1 nogil:
        self.list_active()
        if self.order:
            self.fill(lam)
            self.factorize()
        return 0

    cdef int list_active(self) except -1 nogil:
        cdef Py_ssize_t j, count = 0
        self.order = 2 * self.work.n_active()
        self.width = padded(self.order)
        if self.width > self.capacity:
            self.capacity = padded(self.width * 5 // 4)
            self.memory = <double*>enlarge(
                self.memory, 0, (self.capacity + 6) * self.capacity * sizeof(double)
            )
            self.scratch = self.memory + self.capacity * self.capacity
            self.inverse_diagonal = self.scratch + 3 * self.capacity
            self.rows = <double**>(self.scratch + 4 * self.capacity)
            self.active = <int*>(self.scratch + 5 * self.capacity)
        for j in range(self.work.size):
            if self.work.is_active(j):
                self.active[count] = j
                count += 1
        for j in range(self.order):
            self.rows[j] = self.memory + j * self.width
        return 0

    cdef void fill(self, double lam) noexcept nogil:
        cdef Py_ssize_t a, b, g
        cdef double* v
        cdef double* gram
        cdef double bend
        memset(self.memory, 0, self.order * self.width * sizeof(double))
        for a in range(self.order // 2):
            v, gram = self.work.v + 2 * self.active[a], self.work.gram_row(self.active[a])
            bend = lam / norm(v[0], v[1]) ** 3
            for g in range(2):
                for b in range(a + 1, self.order // 2):
                    self.rows[2 * a + g][2 * b + g] = gram[2 * self.active[b] + g]
                self.rows[2 * a + g][2 * a + g] = 1 + DAMPING + bend * v[1 - g] ** 2
            self.rows[2 * a][2 * a + 1] = -bend * v[0] * v[1]

    cdef void factorize(self) noexcept nogil:
        """Cholesky in place, two rows at a time."""
        cdef double* weights = self.scratch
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

    cdef int solve(self, double* x, Clock clock) except -1 nogil:
        cdef double* d = self.scratch
        cdef Py_ssize_t i, start
        cdef double pull
        for i in range(self.width):
            d[i] = x[2 * self.active[i // 2] + i % 2] if i < self.order else 0
        for i in range(self.order):
            start = i - i % PAD
            pull = d[i] * self.inverse_diagonal[i]
            add_scaled(d + start, self.rows[i] + start, self.width - start, -pull)
        for i in reversed(range(self.order)):
            start = i - i % PAD
            pull = simd.dot(d + start, self.rows[i] + start, self.width - start)
            d[i] = (d[i] * self.inverse_diagonal[i] - pull) * self.inverse_diagonal[i]
            x[2 * self.active[i // 2] + i % 2] = d[i]
        return clock.spend(self.order ** 3 / 6.0)


cdef enum:
    # The vectors of conjugate gradients. A 2 by 2 block for each member takes two of them.
    REMAINDER, SCALED, HEADING, PRODUCT, BEND
    PRECONDITIONER = BEND + 2
    N_CG_VECTORS = PRECONDITIONER + 2
    MOST_CG_STEPS = 200


@cython.final
cdef class ImplicitHessian(Hessian):
    """By conjugate gradients, for large supports: no matrix is formed.

    Under shrinkage a support can far outnumber the rows. The Hessian is then its diagonal blocks
    of ridge and bend plus a matrix of low rank, so those blocks precondition it well.
    """

    cdef inline double* vector(self, int which) noexcept nogil:
        return self.memory + which * 2 * self.capacity

    cdef double cost(self) noexcept nogil:
        return 150

    cdef int prepare(self, double lam) except -1 nogil:
        cdef Py_ssize_t j, rows = self.work.sample.start[HELD_OUT]
        cdef double from_rows = 1 if 2 * self.work.n_active() <= rows else 1e-3
        cdef double size, a, b, determinant
        cdef double* v
        cdef double* bend
        cdef double* inverse
        cdef Feature* feature
        self.capacity = self.work.capacity
        self.memory = <double*>enlarge(self.memory, 0, N_CG_VECTORS * 16 * self.capacity)
        for j in range(self.work.size):
            if not self.work.is_active(j):
                continue
            v, feature = self.work.v + 2 * j, &self.work.features[j]
            bend, inverse = self.vector(BEND) + 3 * j, self.vector(PRECONDITIONER) + 3 * j
            size = lam / norm(v[0], v[1]) ** 3
            bend[0], bend[1], bend[2] = size * v[1] ** 2, -size * v[0] * v[1], size * v[0] ** 2
            a = max(feature.penalty * feature.gain[0] ** 2, from_rows)
            b = max(feature.penalty * feature.gain[1] ** 2, from_rows)
            determinant = a * b + a * bend[2] + b * bend[0]
            inverse[0], inverse[2] = (b + bend[2]) / determinant, (a + bend[0]) / determinant
            inverse[1] = -bend[1] / determinant
        return 0

    cdef void apply_blocks(self, int which, const double* x, double* out) noexcept nogil:
        cdef double* block = self.vector(which)
        cdef Py_ssize_t j
        for j in range(self.work.size):
            out[2 * j] = block[3 * j] * x[2 * j] + block[3 * j + 1] * x[2 * j + 1]
            out[2 * j + 1] = block[3 * j + 1] * x[2 * j] + block[3 * j + 2] * x[2 * j + 1]

    cdef void multiply(self, const double* x, double* out) noexcept nogil:
        """out = Hessian @ x. The Gram part is r at zero minus r at x."""
        cdef double* r = self.work.vector(TRIAL_R)
        cdef double* r_at_zero = self.work.vector(R_AT_ZERO)
        cdef Py_ssize_t i
        self.work.recompute(x, r)
        self.apply_blocks(BEND, x, out)
        for i in range(2 * self.work.size):
            out[i] += (r_at_zero[i] - r[i] + DAMPING * x[i]) * self.work.is_active(i // 2)

    cdef int solve(self, double* x, Clock clock) except -1 nogil:
        cdef double* remainder = self.vector(REMAINDER)
        cdef double* scaled = self.vector(SCALED)
        cdef double* heading = self.vector(HEADING)
        cdef double* product = self.vector(PRODUCT)
        cdef Py_ssize_t _, n = self.work.length()
        cdef double error, curvature, length, carried = 0, first_error = 0
        memcpy(remainder, x, n * sizeof(double))
        memset(x, 0, n * sizeof(double))
        for _ in range(MOST_CG_STEPS):
            self.apply_blocks(PRECONDITIONER, remainder, scaled)
            error = simd.dot(remainder, scaled, n)
            first_error = first_error or error
            if not error > 1e-6 * first_error:
                break
            # The heading has length 1, so that the subtraction in `multiply` loses no digits.
            simd.affine(heading, heading, n, carried * error, 0)
            add_scaled(heading, scaled, n, 1)
            length = sqrt(simd.dot(heading, heading, n))
            simd.affine(heading, heading, n, 1 / length, 0)
            self.multiply(heading, product)
            curvature = simd.dot(heading, product, n)
            if not curvature > 0:
                break
            add_scaled(x, heading, n, error / length / curvature)
            add_scaled(remainder, product, n, -error / length / curvature)
            carried = length / error
            clock.spend(self.work.size * self.work.sample.length)
        return 0
