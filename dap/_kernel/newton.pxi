# Newton's method on the active members, for when nearly collinear features stall the sweeps.
#
# Away from zero the objective is smooth. With u_j = v_j / ||v_j||, its gradient is lam u_j - r_j
# and its Hessian is the Gram matrices plus lam (I - u_j u_j') / ||v_j|| on each diagonal block.

cdef double DAMPING = 1e-11  # duplicate columns make the Hessian singular
cdef int MOST_STEPS = 4, MOST_DROPS = 16, MOST_ACTIVE = 400


@cython.final
cdef class Newton:
    cdef WorkingSet work
    cdef Py_ssize_t order, width, capacity  # two for each active member; that, padded
    cdef double* factor                     # upper Cholesky factor, zero below the diagonal
    cdef double** rows
    cdef int* active
    cdef double* scratch                    # three vectors
    cdef double* inverse_diagonal

    def __init__(self, WorkingSet work):
        self.work = work

    def __dealloc__(self):
        release(self.factor)

    cdef double cost(self) noexcept nogil:
        """About how many sweeps take as long as a factorization and its steps (measured)."""
        cdef double k = self.work.n_active()
        if self.work.gram == NULL or not 0 < k <= MOST_ACTIVE:
            return INFINITY
        return 8 + (k * k / 2 + 140) / (60 + self.work.size / 3.0)

    cdef bint pays(self, double excess, double rate) noexcept nogil:
        """Whether it beats sweeps that cut a gap of `excess` tolerances by `rate` each."""
        return log(excess) > self.cost() * log(max(rate, 1.001))

    cdef bint improve(self, double lam, double tol) except -1 nogil:
        """Step while it helps; return whether any step did."""
        cdef int drops = 0, steps = 0
        cdef bint whole = False
        while steps < MOST_STEPS and drops < MOST_DROPS:
            if not whole:  # the support has changed
                self.list_active()
                self.fill_hessian(lam)
                self.factorize()
            whole = self.propose(self.direction(lam))
            if not accept_if_lower(self.work, lam):
                break
            steps += whole
            drops += not whole
            if self.work.gap(lam, 0) <= tol:
                break
        return steps + drops > 0

    cdef int list_active(self) except -1 nogil:
        cdef Py_ssize_t j, count = 0
        self.order = 2 * self.work.n_active()
        self.width = padded(self.order)
        if self.width > self.capacity:
            self.capacity = padded(self.width * 5 // 4)
            self.factor = <double*>enlarge(
                self.factor, 0, (self.capacity + 6) * self.capacity * sizeof(double)
            )
            self.scratch = self.factor + self.capacity * self.capacity
            self.inverse_diagonal = self.scratch + 3 * self.capacity
            self.rows = <double**>(self.scratch + 4 * self.capacity)
            self.active = <int*>(self.scratch + 5 * self.capacity)
        for j in range(self.work.size):
            if self.work.is_active(j):
                self.active[count] = j
                count += 1
        for j in range(self.order):
            self.rows[j] = self.factor + j * self.width
        return 0

    cdef void fill_hessian(self, double lam) noexcept nogil:
        cdef Py_ssize_t a, b, g
        cdef double* v
        cdef double* gram
        cdef double bend
        memset(self.factor, 0, self.order * self.width * sizeof(double))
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

    cdef double* direction(self, double lam) noexcept nogil:
        """Solve Hessian @ d = -gradient."""
        cdef double* d = self.scratch
        cdef double* v = self.work.v
        cdef Py_ssize_t a, i, j, start
        cdef double pull
        memset(d, 0, self.width * sizeof(double))
        for a in range(self.order // 2):
            j = 2 * self.active[a]
            pull = lam / norm(v[j], v[j + 1])
            d[2 * a] = self.work.r[j] - pull * v[j]
            d[2 * a + 1] = self.work.r[j + 1] - pull * v[j + 1]
        for i in range(self.order):
            start = i - i % PAD
            pull = d[i] * self.inverse_diagonal[i]
            add_scaled(d + start, self.rows[i] + start, self.width - start, -pull)
        for i in reversed(range(self.order)):
            start = i - i % PAD
            pull = simd.dot(d + start, self.rows[i] + start, self.width - start)
            d[i] = (d[i] * self.inverse_diagonal[i] - pull) * self.inverse_diagonal[i]
        return d

    cdef bint propose(self, const double* d) noexcept nogil:
        """Put the step in TRIAL_V, cut short where a block reaches zero. Return whether whole."""
        cdef double* trial = self.work.vector(TRIAL_V)
        cdef double* v
        cdef double inward, square, reach = 1
        cdef Py_ssize_t a, g, leaving = -1
        for a in range(self.order // 2):
            v = self.work.v + 2 * self.active[a]
            inward, square = -(v[0] * d[2 * a] + v[1] * d[2 * a + 1]), v[0] ** 2 + v[1] ** 2
            if reach * inward > square:
                reach, leaving = square / inward, a
        memset(trial, 0, self.work.length() * sizeof(double))
        for a in range(self.order // 2):
            for g in range(2 if a != leaving else 0):
                trial[2 * self.active[a] + g] = (
                    self.work.v[2 * self.active[a] + g] + reach * d[2 * a + g]
                )
        return leaving < 0
