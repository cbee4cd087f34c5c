# Newton's method on the active members, for when nearly collinear features stall the sweeps.

cdef int MOST_STEPS = 4, MOST_REFITS = 16, MOST_RETREATS = 10


@cython.final
cdef class Newton:
    cdef WorkingSet work
    cdef Hessian factored, by_rows, implicit
    cdef void* prepared  # one of them
    cdef double* step
    cdef Py_ssize_t capacity

    def __init__(self, WorkingSet work):
        self.work, self.factored = work, FactoredHessian(work)
        self.by_rows, self.implicit = RowHessian(work), ImplicitHessian(work)

    def __dealloc__(self):
        release(self.step)

    cdef double cost(self, double damping=DAMPING) noexcept nogil:
        """About how many sweeps take as long as `improve`."""
        cdef double k = self.work.n_active()
        return (<Hessian>self.cheapest(k, damping)).cost(k, damping)

    cdef void* cheapest(self, double k, double damping) noexcept nogil:
        cdef double factored = self.factored.cost(k, damping)
        cdef double by_rows = self.by_rows.cost(k, damping)
        if self.implicit.cost(k, damping) < min(factored, by_rows):
            return <void*>self.implicit
        return <void*>self.factored if factored <= by_rows else <void*>self.by_rows

    cdef bint pays(self, double excess, double rate) noexcept nogil:
        """Whether it beats sweeps that cut a gap of `excess` tolerances by `rate` each."""
        return log(excess) > self.cost() * log(max(rate, 1.001))

    cdef int prepare(self, double lam, double damping, Clock clock) except -1 nogil:
        self.prepared = self.cheapest(self.work.n_active(), damping)
        return (<Hessian>self.prepared).prepare(lam, damping, clock)

    cdef int solve(self, double* x, Clock clock) except -1 nogil:
        (<Hessian>self.prepared).solve(x, clock)
        clock.charge(2)
        return 0

    cdef bint improve(self, double lam, double tol, Py_ssize_t spare, Clock clock) except -1 nogil:
        """Step while it helps, and more than `spare` sweeps are left; return whether any did."""
        cdef int refits = 0, steps = 0
        cdef double reach
        cdef bint whole = False
        if self.work.capacity > self.capacity:
            self.step = <double*>enlarge(self.step, 0, 2 * self.work.capacity * sizeof(double))
            self.capacity = self.work.capacity
        self.work.catch_up()
        while steps < MOST_STEPS and refits < MOST_REFITS and clock.sweeps_left > spare:
            if not whole:  # the support or the curvature has changed
                self.prepare(lam, DAMPING, clock)
            self.set_descent(lam)
            self.solve(self.step, clock)
            self.work.restore_residual()
            reach = self.search(lam)
            if reach == 0:
                break
            self.work.catch_up()
            whole = reach == 1
            steps += whole
            refits += not whole
            if self.work.gap(lam, 0) <= tol:
                break
        return steps + refits > 0

    cdef void set_descent(self, double lam) noexcept nogil:
        """step = minus the gradient: r_j - lam v_j / ||v_j|| for active j."""
        cdef double* v = self.work.v
        cdef double pull
        cdef Py_ssize_t j
        memset(self.step, 0, self.work.length() * sizeof(double))
        for j in range(0, 2 * self.work.size, 2):
            if self.work.is_active(j // 2):
                pull = lam / norm(v[j], v[j + 1])
                self.step[j] = self.work.r[j] - pull * v[j]
                self.step[j + 1] = self.work.r[j + 1] - pull * v[j + 1]

    cdef double search(self, double lam) noexcept nogil:
        """Move along `step`, retreating until the objective falls; blocks stop at zero.

        Returns 1 after a whole step that kept the support, 0 after none, else something between.
        """
        cdef double* v = self.work.v
        cdef double inward, square, first_zero = 1, reach = 1
        cdef Py_ssize_t j, _, crossings = 0
        for j in range(0, 2 * self.work.size, 2):
            inward = -(v[j] * self.step[j] + v[j + 1] * self.step[j + 1])
            square = v[j] ** 2 + v[j + 1] ** 2
            if inward > square:
                first_zero, crossings = min(first_zero, square / inward), crossings + 1
        # Dropping many blocks at once saves refits, if the objective allows it.
        for _ in range(MOST_RETREATS if crossings > 4 else 0):
            if reach <= first_zero:
                break
            if self.try_step(reach, lam):
                return first_zero
            reach /= 2
        reach = min(first_zero * (1 + 1e-12), 1.0)
        for _ in range(MOST_RETREATS):
            if self.try_step(reach, lam):
                return min(reach, first_zero)
            reach /= 2
        return 0

    cdef bint try_step(self, double reach, double lam) noexcept nogil:
        cdef double* trial = self.work.vector(TRIAL_V)
        memcpy(trial, self.work.v, self.work.length() * sizeof(double))
        add_scaled(trial, self.step, self.work.length(), reach)
        stop_at_zero(trial, self.work.v, self.work.size)
        return accept_if_lower(self.work, lam)
