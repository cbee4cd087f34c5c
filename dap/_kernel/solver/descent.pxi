# The paper's block-coordinate descent, along a path of lambdas. In outline:
#
#     for lam in lambdas:                                        Solver.run
#         start v from the last two solutions                    acceleration.pxi
#         repeat:                                                Solver.solve_at
#             repeat, until the working set's gap is small:      Solver.sweep
#                 for j in the working set:                      working_set.pxi, simd/sweep.h
#                     r_j = (X_0j' e_0 / n_0, X_1j' e_1 / n_1)   e_g: the residual of class g
#                     v_j = max(0, 1 - lam / |v_j + r_j|) (v_j + r_j)
#             admit each other column with |r_j| > lam           Solver.admit, screen.pxi
#         until the duality gap over all columns is at most tol
#
# Where the sweeps stall, Newton's method takes over (stalls/). It changes the time, not the answer.

cdef double LONGEST_STRIDE = 0.7    # a longer step down in lambda is taken in stages
cdef int MOST_STAGES = 24
cdef double STAGE_TOL = 1e-4
# Below this tol, r from a residual that one descent has updated is not trusted.
cdef double ROUNDING_MATTERS = 1e-8
cdef double WIDEST_MARGIN = 0.05

cdef struct Entry:
    int32_t column, flat
    double direction[2]
    double centre, importance

ENTRY = np.dtype([
    ("column", np.int32), ("flat", np.int32), ("direction", float, 2), ("centre", float),
    ("importance", float),
])

cdef struct Record:
    # Where a path's results go.
    Py_ssize_t count
    double* lambdas
    double* gaps
    double* moments
    Py_ssize_t* offsets
    Py_ssize_t* sweeps


@cython.final
cdef class Solver:
    """Block-coordinate descent for one two-class problem.

    Minimizes, on columns standardized over `parts[0]` and `parts[1]`,

        ||X_0 v_0 - 1||^2 / (2 n_0) + ||X_1 v_1 + 1||^2 / (2 n_1) + lam sum_j ||v_j||

    plus the ridge that `shrinkage` sets. A lambda is done when its duality gap over all columns
    is at most `tol`, or after the work of `max_iter` sweeps. `poll` is called now and then, and
    stops the fit by raising. `solve_paths` runs it.
    """

    cdef Sample sample
    cdef Screen screen
    cdef WorkingSet work
    cdef Newton newton
    cdef Proximal proximal
    cdef Clock clock
    cdef bint begun
    cdef bint on_secant  # v has not moved since `follow_path`
    cdef double lambda_max, lam, lam_before
    cdef double gap_per_move  # the last gap over the length of the sweep before it
    cdef double margin  # columns within this share of lambda are admitted early
    cdef Py_ssize_t steady  # lambdas since the support last changed in size
    cdef Py_ssize_t stiff, stalls  # descents still to skip the sweeps; how often they stalled
    cdef Entry* entries
    cdef Py_ssize_t n_entries, entry_capacity
    cdef readonly Py_ssize_t n_solved

    def __init__(self, Matrix matrix, parts, double shrinkage, poll):
        cdef bint sparse = isinstance(matrix, SparseMatrix)
        self.sample = (SparseSample if sparse else Sample)(matrix, parts, shrinkage)
        self.screen = Screen(self.sample)
        self.work = WorkingSet(self.sample)
        self.clock, self.margin = Clock(poll), WIDEST_MARGIN / 4
        self.newton = Newton(self.work)
        self.proximal = Proximal(self.newton)

    def __dealloc__(self):
        release(self.entries)

    def top_of_grid(self):
        """What relative lambdas are shares of."""
        with nogil:
            self.begin()
        return self.grid_scale()

    cdef int begin(self) except -1 nogil:
        if self.screen.bounds == NULL:
            with gil:
                raise RuntimeError("this solver is spent")
        if not self.begun:
            self.screen.begin()
            self.lambda_max = self.lam = self.lam_before = self.screen.largest()
            self.begun = True
        return self.clock.spend(self.sample.matrix.n_columns * self.sample.length)

    cdef double grid_scale(self) noexcept nogil:
        # Where no class means differ beyond rounding, every lambda gives the empty model.
        return self.lambda_max if self.lambda_max > 1e-14 else 1.0

    cdef int run(
        self, Record out, double tol, Py_ssize_t max_iter, Py_ssize_t most_features
    ) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(out.count):
            if out.lambdas[i] < self.lambda_max * (1 - 1e-12):  # rounding selects nothing
                self.clock.sweeps_left = max_iter
                self.approach(out.lambdas[i])
                out.gaps[i] = self.solve_at(out.lambdas[i], tol)
                out.sweeps[i] = max_iter - self.clock.sweeps_left
                self.record(out.moments + 10 * i)
            out.offsets[i + 1], self.n_solved = self.n_entries, i + 1
            if out.offsets[i + 1] - out.offsets[i] >= most_features:
                break
        self.screen.free()
        self.work.free()
        return 0

    cdef tuple fields(self, reals, wholes, moments):
        cdef Py_ssize_t count = len(moments), n = self.n_solved
        entries = (<char*>self.entries)[:self.n_entries * sizeof(Entry)] if self.n_entries else b""
        release(self.entries)
        self.entries = NULL
        return (
            reals[:n], wholes[:n + 1], np.frombuffer(entries, ENTRY), reals[count : count + n],
            wholes[count + 1 : count + 1 + n], moments[:n],
        )

    cdef int approach(self, double lam) except -1 nogil:
        """Solve roughly at lambdas in between, if `lam` is far below the last."""
        if lam >= LONGEST_STRIDE * self.lam:
            return 0
        cdef double distance = log(lam) - log(self.lam)
        cdef int _, stages = min(<int>ceil(distance / log(LONGEST_STRIDE)), MOST_STAGES)
        cdef double stride = exp(distance / stages)
        cdef Py_ssize_t half = self.clock.sweeps_left // 2
        for _ in range(stages - 1):
            if self.clock.sweeps_left <= half + 1:
                break
            self.solve_at(self.lam * stride, STAGE_TOL)
        return 0

    cdef double solve_at(self, double lam, double tol) except -1 nogil:
        """Move the solution to `lam` and return its gap over all columns."""
        cdef double gap, stride = self.lam_before - self.lam
        cdef double reach = min((self.lam - lam) / stride, 2.0) if stride > 0 else 0
        cdef Py_ssize_t active_before = self.work.n_active()
        cdef double level = (1 - self.margin) * lam
        cdef bint complete
        if self.work.size == 0:
            self.admit(lam, lam)
        follow_path(self.work, reach, self.steady >= 2)
        self.lam_before, self.lam = self.lam, lam
        self.on_secant = True
        while True:
            self.descend(lam, tol)
            self.refresh(tol)
            complete = self.admit(lam, level)
            gap = self.work.gap(lam, 0)
            if not complete and (gap <= tol or self.clock.sweeps_left == 0):
                gap = self.work.gap(lam, self.screen.largest())
            if gap <= tol or self.clock.sweeps_left == 0:
                break
            if not complete:
                self.evict(lam)
        self.evict(level - self.margin * lam / 4)
        self.adapt_margin()
        self.steady = self.steady + 1 if self.work.n_active() == active_before else 0
        if gap > tol:  # extrapolating would magnify the error
            self.lam_before, self.steady = lam, 0
        return gap

    cdef void refresh(self, double tol) noexcept nogil:
        """Make r and the residual exact for v, and project the rows."""
        if self.work.gram != NULL or self.clock.sweeps_left == 0 or tol < ROUNDING_MATTERS:
            self.work.recompute(self.work.v, self.work.r)
            if self.work.gram == NULL:
                return
        self.sample.project(self.work.features, self.work.v, self.work.size)

    cdef int descend(self, double lam, double tol) except -1 nogil:
        """Bring the gap within the working set to `tol`, by sweeps unless they stall."""
        cdef double patience = (40 + 6 * self.proximal.cost()) * (0.5 if self.stalls else 2)
        cdef Py_ssize_t spare = <Py_ssize_t>max(self.clock.sweeps_left - patience, 0.0)
        # Blocks that were stopped at zero would jolt the dual, which the whole secant does not.
        cdef double* guess = self.work.vector(SECANT if self.on_secant and self.stiff else V)
        self.on_secant = False
        if self.stiff:
            self.stiff -= 1
        elif self.sweep(lam, tol, spare):
            return 0
        else:
            self.stalls += 1
            self.stiff = 12 * self.stalls ** 3
        if not self.proximal.solve(lam, tol, guess, self.clock):
            self.stiff = 0
            self.sweep(lam, tol, 0)
        return 0

    cdef bint sweep(self, double lam, double tol, Py_ssize_t spare) except -1 nogil:
        """Return whether that gap reached `tol` before only `spare` sweeps were left."""
        cdef double gap, moved_before, moved = INFINITY, newton_wait = 0
        cdef int turn = 0
        while self.clock.sweeps_left > spare:
            moved_before, moved = moved, sqrt(self.work.sweep(lam, self.work.vector(STEPS + turn)))
            self.clock.sweeps_left -= 1
            self.clock.spend(self.work.size * self.sample.length + 100)
            turn, newton_wait = (turn + 1) % DEPTH, newton_wait - 1
            if self.gap_is_due(moved * self.gap_per_move / tol, turn):
                self.work.catch_up()
                gap = self.work.gap(lam, 0)
                self.gap_per_move = gap / moved if moved else 0
                if gap <= tol:
                    return True
            if turn == 0:
                extrapolate(self.work, lam)
            elif turn == 3 and newton_wait <= 0 and self.newton.pays(
                moved * self.gap_per_move / tol, moved_before / moved
            ):
                if not self.newton.improve(lam, tol, spare, self.clock):
                    newton_wait = self.newton.cost()
                if self.work.gap(lam, 0) <= tol:
                    return True
                turn, self.gap_per_move = 0, 0
        return False

    cdef inline bint gap_is_due(self, double tolerances, int turn) noexcept nogil:
        """The gap falls in step with the moves. Without Gram matrices it costs half a sweep."""
        return tolerances <= 1.2 if self.work.gram == NULL else tolerances <= 2 or turn == 0

    cdef bint admit(self, double lam, double level) except -1 nogil:
        """Add the columns with ||r_j|| > level; if many, only the worst of those above `lam`.

        Returns whether none above `lam` is left out.
        """
        cdef Feature feature
        cdef double r[2]
        cdef Py_ssize_t k, first = self.work.size, room = 16 + self.work.n_active() // 2
        cdef Py_ssize_t count = self.screen.find_suspects(level)
        if self.stiff:  # near ties would trickle in, a solve for each few
            room = max(room, 4 * self.sample.length + 512)
        if count > 2 * room:
            count, level = self.screen.move_forward(count, lam, count), lam
        cdef Py_ssize_t chosen = count if count <= 2 * room else self.screen.shortlist(count, room)
        self.clock.spend(self.sample.matrix.n_columns * self.sample.length / 4.0)
        for k in range(count):
            if k >= chosen and self.work.size - first >= room:
                self.work.extend_gram(first)
                return False
            self.clock.spend(10 * self.sample.length)
            if self.screen.examine(self.screen.suspects[k], &feature, r) > level:
                self.work.add_loaded(&feature, r)
                self.screen.bounds[feature.column] = -INFINITY
        self.work.extend_gram(first)
        return True

    cdef int evict(self, double level) except -1 nogil:
        """Hand inactive members with ||r_j|| < level back to the screen."""
        cdef Py_ssize_t j
        cdef double size
        for j in reversed(range(self.work.size)):
            if not self.work.is_active(j):
                size = norm(self.work.r[2 * j], self.work.r[2 * j + 1])
                if size < level:
                    self.screen.set_exact(self.work.features[j].column, size)
                    self.work.remove(j)
        return self.work.regain_gram()

    cdef void adapt_margin(self) noexcept nogil:
        """Early admission saves solving a lambda twice, but idle members slow every sweep."""
        cdef Py_ssize_t idle = self.work.size - self.work.n_active()
        if idle > 5 + self.work.size // 4:
            self.margin = max(0.7 * self.margin, 1e-4)
        else:
            self.margin = min(1.3 * self.margin, WIDEST_MARGIN * (1 if self.work.gram else 1.4))

    cdef int record(self, double* moments) except -1 nogil:
        """Append the back-scaled support, and write each class's projected moments."""
        cdef Py_ssize_t j, g
        cdef Feature* feature
        cdef Entry* entry
        cdef double d0, d1
        cdef double ridge[3]
        if self.n_entries + self.work.size > self.entry_capacity:
            self.entry_capacity = 2 * (self.n_entries + self.work.size) + 256
            self.entries = <Entry*>enlarge(
                self.entries, self.n_entries * sizeof(Entry), self.entry_capacity * sizeof(Entry)
            )
        ridge[0] = ridge[1] = ridge[2] = 0
        for j in range(self.work.size):
            if self.work.is_active(j):
                feature, entry = &self.work.features[j], &self.entries[self.n_entries]
                d0 = self.work.v[2 * j] * feature.gain[0]
                d1 = self.work.v[2 * j + 1] * feature.gain[1]
                entry.column, entry.centre = feature.column, feature.centre
                entry.importance = norm(self.work.v[2 * j], self.work.v[2 * j + 1])
                entry.flat = feature.flat
                entry.direction[0], entry.direction[1] = d0 * feature.unit, d1 * feature.unit
                ridge[0] += feature.penalty * d0 * d0
                ridge[1] += feature.penalty * d0 * d1
                ridge[2] += feature.penalty * d1 * d1
                self.n_entries += 1
        for g in range(2):
            self.sample.summarize(g, moments + 5 * g)
            for j in range(3):
                moments[5 * g + 2 + j] += ridge[j]
        return 0
