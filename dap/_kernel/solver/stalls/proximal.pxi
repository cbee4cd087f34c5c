# The proximal point method with semismooth Newton steps on its dual (Li, Sun and Toh, 2018).
#
# Wild cells leave hundreds of columns nearly identical. Sweeps then spread weight over them all,
# and Newton's method drops one for each factorization; this changes the whole support at once.
#
# Each round minimizes the objective plus ||v - centre||^2 / (2 sigma). Its dual variable is the
# residual at some w, and v = shrink(centre + sigma r(w)) is the solution once r(v) = r(w).

cdef double LEAST_SIGMA = 10, USUAL_SIGMA = 1000, MOST_SIGMA = 1e7
cdef int MOST_PROXIMAL_STEPS = 200, STEPS_IN_A_ROUND = 10

cdef enum:
    CENTRE, W, R_AT_W, W_STEP, R_STEP, N_PROXIMAL_VECTORS


@cython.final
cdef class Proximal:
    cdef WorkingSet work
    cdef Newton newton
    cdef double* memory
    cdef double sigma

    def __init__(self, Newton newton):
        self.work, self.newton = newton.work, newton

    def __dealloc__(self):
        release(self.memory)

    cdef inline double* vector(self, int which) noexcept nogil:
        return self.memory + which * self.work.length()

    cdef double cost(self) noexcept nogil:
        """Of one step, in sweeps."""
        return self.newton.cost(1 / USUAL_SIGMA)

    cdef bint solve(self, double lam, double tol, const double* guess, Clock clock) except -1 nogil:
        """Starting from w = `guess`, return whether the working set's gap reached `tol`."""
        cdef Py_ssize_t _, steps = 0, size = self.work.length() * sizeof(double)
        self.memory = <double*>enlarge(self.memory, 0, N_PROXIMAL_VECTORS * size)
        self.sigma = max(self.sigma / 8, USUAL_SIGMA)
        memcpy(self.vector(CENTRE), self.work.v, size)
        memcpy(self.vector(W), guess, size)
        self.work.recompute(guess, self.vector(R_AT_W))
        for _ in range(MOST_PROXIMAL_STEPS):
            if clock.sweeps_left == 0:
                break
            self.shrink(lam, 0, self.work.v)
            self.work.recompute(self.work.v, self.work.r)
            clock.charge(1)
            if self.work.gap(lam, 0) <= tol:
                return True
            if self.round_is_done():
                memcpy(self.vector(CENTRE), self.work.v, size)
                self.sigma, steps = min(4 * self.sigma, MOST_SIGMA), 0
            elif steps == STEPS_IN_A_ROUND:  # a smaller sigma makes the dual smoother
                self.sigma, steps = max(self.sigma / 10, LEAST_SIGMA), 0
            else:
                self.step(lam, clock)
                steps += 1
        memcpy(self.work.v, self.vector(CENTRE), size)
        self.work.recompute(self.work.v, self.work.r)
        return False

    cdef void shrink(self, double lam, double reach, double* v) noexcept nogil:
        """The v of w + reach * step."""
        cdef double* r = self.vector(R_AT_W)
        cdef double* change = self.vector(R_STEP)
        cdef double keep
        cdef Py_ssize_t i, j
        for j in range(self.work.size):
            for i in range(2 * j, 2 * j + 2):
                v[i] = self.vector(CENTRE)[i] + self.sigma * (r[i] + reach * change[i])
            keep = 1 - self.sigma * lam / max(norm(v[2 * j], v[2 * j + 1]), self.sigma * lam)
            v[2 * j], v[2 * j + 1] = keep * v[2 * j], keep * v[2 * j + 1]

    cdef bint round_is_done(self) noexcept nogil:
        cdef double error = 0, moved = 0
        cdef Py_ssize_t i
        for i in range(2 * self.work.size):
            error += (
                (self.work.v[i] - self.vector(W)[i]) * (self.vector(R_AT_W)[i] - self.work.r[i])
            )
            moved += (self.work.v[i] - self.vector(CENTRE)[i]) ** 2
        return error <= 0.1 * moved / self.sigma

    cdef int step(self, double lam, Clock clock) except -1 nogil:
        cdef double* w = self.vector(W)
        cdef double* r = self.vector(R_AT_W)
        cdef double* step = self.vector(W_STEP)
        cdef double* change = self.vector(R_STEP)
        cdef Py_ssize_t i, n = self.work.length()
        for i in range(2 * self.work.size):
            step[i] = (self.work.r[i] - r[i]) * self.work.is_active(i // 2)
        self.newton.prepare(lam, 1 / self.sigma, clock)
        self.newton.solve(step, clock)
        add_scaled(step, self.work.v, n, 1)
        self.work.recompute(step, change)
        add_scaled(step, w, n, -1)
        add_scaled(change, r, n, -1)
        cdef double reach = self.search(lam)
        add_scaled(w, step, n, reach)
        add_scaled(r, change, n, reach)
        return 0

    cdef double search(self, double lam) noexcept nogil:
        """Bisect for where the dual objective is nearly level along the step."""
        cdef double level = -0.05 * self.slope(lam, 0), low = 0, high = 1, reach = 1, slope
        cdef int _
        for _ in range(40):
            slope = self.slope(lam, reach)
            if fabs(slope) <= level or (slope < 0 and reach == 1):
                break
            low, high = (reach, high) if slope < 0 else (low, reach)
            reach = (low + high) / 2
        return reach

    cdef double slope(self, double lam, double reach) noexcept nogil:
        cdef double* apart = self.work.vector(TRIAL_V)
        self.shrink(lam, reach, apart)
        add_scaled(apart, self.vector(W), self.work.length(), -1)
        add_scaled(apart, self.vector(W_STEP), self.work.length(), -reach)
        return simd.dot(apart, self.vector(R_STEP), self.work.length())
