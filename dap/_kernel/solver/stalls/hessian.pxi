# Ways to solve Newton's equations on the active members.
#
# Away from zero the objective is smooth. With u_j = v_j / ||v_j||, its Hessian is the Gram
# matrices plus the "bend" lam (I - u_j u_j') / ||v_j|| on each diagonal block.

cdef class Hessian:
    cdef WorkingSet work
    cdef double* memory
    cdef Py_ssize_t capacity

    def __dealloc__(self):
        release(self.memory)

    cdef double cost(self, double k, double damping) noexcept nogil:
        """About how many sweeps take as long as a few steps on k active members (measured)."""
        return INFINITY

    cdef int prepare(self, double lam, double damping, Clock clock) except -1 nogil:
        """Take the Hessian at the current v, with `damping` added to its diagonal."""
        return 0

    cdef int solve(self, double* x, Clock clock) except -1 nogil:
        """x = inv(Hessian) @ x, for a vector over the working set that is zero where v is."""
        return 0

    @cython.final
    cdef int reserve(self, Py_ssize_t vectors) except -1 nogil:
        """Make `memory` that many zero vectors over the working set."""
        self.capacity = self.work.capacity
        self.memory = <double*>enlarge(self.memory, 0, vectors * 2 * self.capacity * sizeof(double))
        return 0

    @cython.final
    cdef inline void bend(self, Py_ssize_t j, double lam, double* out) noexcept nogil:
        """The entries 00, 01 and 11, like every 2 by 2 block here."""
        cdef double* v = self.work.v + 2 * j
        cdef double square = v[0] * v[0] + v[1] * v[1], size = lam / (square * sqrt(square))
        out[0], out[1], out[2] = size * v[1] * v[1], -size * v[0] * v[1], size * v[0] * v[0]

    @cython.final
    cdef void invert_block(
        self, Py_ssize_t j, double lam, double damping, double least, double* out
    ) noexcept nogil:
        """The inverse of member j's bend plus its damped ridge, or `least` if that is more."""
        cdef double bend[3]
        cdef double a = max(self.work.ridge(j, 0) + damping, least)
        cdef double b = max(self.work.ridge(j, 1) + damping, least)
        self.bend(j, lam, bend)
        cdef double determinant = a * b + a * bend[2] + b * bend[0]
        out[0], out[2] = (b + bend[2]) / determinant, (a + bend[0]) / determinant
        out[1] = -bend[1] / determinant

    @cython.final
    cdef void apply_blocks(self, const double* block, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.work.size):
            out[2 * j] = block[3 * j] * x[2 * j] + block[3 * j + 1] * x[2 * j + 1]
            out[2 * j + 1] = block[3 * j + 1] * x[2 * j] + block[3 * j + 2] * x[2 * j + 1]


@cython.final
cdef class FactoredHessian(Hessian):
    """By Cholesky, for small supports."""

    cdef Cholesky cholesky  # two rows for each active member

    def __init__(self, WorkingSet work):
        self.work, self.cholesky = work, Cholesky()

    cdef double cost(self, double k, double damping) noexcept nogil:
        if self.work.gram == NULL:
            return INFINITY
        return 8 + (k * k / 2 + 140) / (60 + self.work.size / 3.0) * max(k / 128, 1.0)

    cdef int prepare(self, double lam, double damping, Clock clock) except -1 nogil:
        cdef Py_ssize_t j, count = 0
        if self.capacity < self.work.capacity:
            self.reserve(1)
        for j in range(self.work.size):
            if self.work.is_active(j):
                self.active()[count] = j
                count += 1
        self.cholesky.clear(2 * count)
        self.fill(count, lam, damping)
        self.cholesky.factorize()
        clock.charge(self.cost(count, damping) - 8)
        return clock.spend(self.cholesky.order ** 3 / 6.0)

    cdef inline int* active(self) noexcept nogil:
        return <int*>self.memory

    cdef void fill(self, Py_ssize_t count, double lam, double damping) noexcept nogil:
        cdef double** rows = self.cholesky.rows
        cdef int* active = self.active()
        cdef Py_ssize_t a, b, g
        cdef double* gram
        cdef double bend[3]
        for a in range(count):
            gram = self.work.gram_row(active[a])
            self.bend(active[a], lam, bend)
            for g in range(2):
                for b in range(a + 1, count):
                    rows[2 * a + g][2 * b + g] = gram[2 * active[b] + g]
                rows[2 * a + g][2 * a + g] = 1 + damping + bend[2 * g]
            rows[2 * a][2 * a + 1] = bend[1]

    cdef int solve(self, double* x, Clock clock) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.cholesky.order):
            self.cholesky.x[i] = x[2 * self.active()[i // 2] + i % 2]
        self.cholesky.solve()
        for i in range(self.cholesky.order):
            x[2 * self.active()[i // 2] + i % 2] = self.cholesky.x[i]
        return 0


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

    cdef double damping

    def __init__(self, WorkingSet work):
        self.work = work

    cdef inline double* vector(self, int which) noexcept nogil:
        return self.memory + which * 2 * self.capacity

    cdef double cost(self, double k, double damping) noexcept nogil:
        return 150

    cdef int prepare(self, double lam, double damping, Clock clock) except -1 nogil:
        cdef Py_ssize_t j
        cdef double from_rows = 1 if 2 * self.work.n_active() <= self.work.sample.length else 1e-3
        self.reserve(N_CG_VECTORS)
        self.damping = damping
        for j in range(self.work.size):
            if self.work.is_active(j):
                self.bend(j, lam, self.vector(BEND) + 3 * j)
                self.invert_block(j, lam, damping, from_rows, self.vector(PRECONDITIONER) + 3 * j)
        return 0

    cdef void multiply(self, const double* x, double* out) noexcept nogil:
        """out = Hessian @ x. The Gram part is r at zero minus r at x."""
        cdef double* r = self.work.vector(TRIAL_R)
        cdef double* r_at_zero = self.work.vector(R_AT_ZERO)
        cdef Py_ssize_t i
        self.work.recompute(x, r)
        self.apply_blocks(self.vector(BEND), x, out)
        for i in range(2 * self.work.size):
            out[i] += (r_at_zero[i] - r[i] + self.damping * x[i]) * self.work.is_active(i // 2)

    cdef int solve(self, double* x, Clock clock) except -1 nogil:
        cdef double* remainder = self.vector(REMAINDER)
        cdef double* scaled = self.vector(SCALED)
        cdef double* heading = self.vector(HEADING)
        cdef double* product = self.vector(PRODUCT)
        cdef Py_ssize_t _, n = self.work.length()
        cdef double error, curvature, length, carried = 0, first_error = 0
        memcpy(remainder, x, n * sizeof(double))
        memset(x, 0, n * sizeof(double))
        for _ in range(min(<Py_ssize_t>MOST_CG_STEPS, clock.sweeps_left)):
            self.apply_blocks(self.vector(PRECONDITIONER), remainder, scaled)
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
            clock.charge(1)
            clock.spend(self.work.size * self.work.sample.length)
        return 0
