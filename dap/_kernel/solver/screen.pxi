# Proves columns inactive without reading them.
#
# Invariant: bounds[j] >= ||r_j|| at the last residual seen, for every column j outside the
# working set. (Members and constant columns have -infinity.) Bounds come from three sources,
# each dearer and tighter than the one before: how far the residual has moved, the sketch,
# and the exact column.

cdef enum:
    CHUNK = 128  # columns scanned at once, so that their sums stay in the first-level cache

# Three margins make the bounds rigorous. tests/kernel/test_screen.py fails without any of them.
# (Not so without the `rounding` in the first: real sums stay so far from their worst case that
# `sum_error` covers it. The proof needs both.)
#
# - A code is within `rounding` of its value, and a weighted mean of codes within SKETCH_RANGE *
#   `sum_error` more; a centred one within twice their sum, `code_error`. By Cauchy and Schwarz, a
#   product with the residual is then within code_error times its root mean square.
# - s_gj is a seminorm of the column, so the codes move it by at most 2 `rounding` and the sums
#   by 4 SKETCH_RANGE `sum_error`, each times sqrt(1 + ridge). `slack` is more than both.
# - ROUND_UP covers the other float32 arithmetic: in a gain, in storing a double, in the drift.
cdef double ROUND_UP = 1 + 16 * FLT_EPSILON

cdef struct CodeScale:
    float centre
    float gain[2]  # at least 1 / s_gj, in codes


@cython.final
cdef class Screen:
    cdef Sample sample
    cdef float* bounds
    cdef CodeScale* scales
    cdef int* suspects
    cdef void* weights      # residual / n_g in class g, by row of X
    cdef double* seen       # the residual at which the bounds hold
    cdef double code_error  # bounds the error of any one centred code, float32 sums included

    def __init__(self, Sample sample):
        cdef Py_ssize_t p = padded(sample.matrix.n_columns, 2 * PAD), j
        self.sample = sample
        self.bounds, self.seen = floats(p), doubles(sample.length)
        self.scales = <CodeScale*>allocate(p * sizeof(CodeScale))
        self.suspects = <int*>allocate((p + 2 * PAD) * sizeof(int))
        self.weights = allocate(sample.matrix.weights_size())
        self.code_error = 2 * (sample.matrix.rounding + SKETCH_RANGE * sample.matrix.sum_error)
        for j in range(sample.matrix.n_columns, p):
            self.bounds[j] = -INFINITY

    def __dealloc__(self):
        self.free()

    cdef void free(self) noexcept nogil:
        release(self.bounds)
        release(self.seen)
        release(self.scales)
        release(self.suspects)
        release(self.weights)
        self.bounds, self.seen, self.scales = NULL, NULL, NULL
        self.suspects, self.weights = NULL, NULL

    cdef void set_weights(self, double second_sign) noexcept nogil:
        cdef Py_ssize_t g, first, size
        memset(self.weights, 0, self.sample.matrix.weights_size())
        for g in range(2):
            first, size = self.sample.start[g], self.sample.size[g]
            self.sample.matrix.add_weights(
                self.weights, g, self.sample.rows + first, self.sample.residual + first, size,
                (second_sign if g else 1.0) / size,
            )

    cdef void begin(self) noexcept nogil:
        """Find every column's scale in codes, and its bound at V = 0."""
        cdef int columns[CHUNK]
        cdef float means[2 * CHUNK]
        cdef float spreads[2 * CHUNK]
        cdef Py_ssize_t k, count, first = 0, p = self.sample.matrix.n_columns
        memcpy(self.seen, self.sample.residual, self.sample.length * sizeof(double))
        self.set_weights(-1)
        while first < p:
            count = min(<Py_ssize_t>CHUNK, p - first)
            for k in range(count):
                columns[k] = first + k
            self.sample.matrix.scan_moments(columns, count, self.weights, means, spreads)
            self.set_scales(first, count, means, spreads)
            first += count
        for k in range(p):
            if self.sample.matrix.constant[k]:
                self.bounds[k] = -INFINITY

    cdef void set_scales(
        self, Py_ssize_t first, Py_ssize_t count, const float* means, const float* spreads
    ) noexcept nogil:
        # A gain of 1 / error is enough for any column: it gives the Cauchy-Schwarz bound.
        cdef float n = self.sample.size[0] + self.sample.size[1]
        cdef float share0 = self.sample.size[0] / n, share1 = self.sample.size[1] / n
        cdef float ridge = min(self.sample.shrinkage * n / (n - 2), 1e20)
        cdef float error = self.code_error, slack = 2 * error * sqrtf(1 + ridge)
        cdef float up = ROUND_UP, centre, penalty, d0, d1, gain0, gain1
        cdef CodeScale* scales = self.scales + first
        cdef float* bounds = self.bounds + first
        cdef Py_ssize_t k
        for k in range(count):
            centre = share0 * means[k] + share1 * means[count + k]
            d0, d1 = means[k] - centre, means[count + k] - centre
            penalty = ridge * (share0 * spreads[k] + share1 * spreads[count + k])
            gain0 = up / max(sqrtf(spreads[k] + d0 * d0 + penalty) - slack, error)
            gain1 = up / max(sqrtf(spreads[count + k] + d1 * d1 + penalty) - slack, error)
            scales[k].centre, scales[k].gain[0], scales[k].gain[1] = centre, gain0, gain1
            d0, d1 = (fabsf(d0) + error) * gain0, (fabsf(d1) + error) * gain1
            bounds[k] = sqrtf(d0 * d0 + d1 * d1)

    cdef Py_ssize_t find_suspects(self, double level) noexcept nogil:
        """Move to the sample's residual; list the columns whose ||r_j|| may exceed `level`."""
        return self.rescan(self.follow_residual(level), level)

    cdef Py_ssize_t follow_residual(self, float level) noexcept nogil:
        # For any a > 0, r_j(e) = a r_j(seen) + r_j(e - a seen), and a standardized column has
        # mean square at most 1 in each class. Least squares picks the a that moves least.
        cdef double* e = self.sample.residual
        cdef double* seen = self.seen
        cdef Py_ssize_t length = self.sample.length
        cdef double along = 0, across = DBL_MIN, moved = 0
        cdef int g
        for g in range(2):
            along += self.sample.mean_product(e, seen, g)
            across += self.sample.mean_product(seen, seen, g)
        cdef double a = min(max(along / across, 1e-3), 1e3)
        add_scaled(seen, e, length, -1 / a)
        for g in range(2):
            moved += self.sample.mean_product(seen, seen, g)
        memcpy(seen, e, length * sizeof(double))
        return simd.loosen(
            self.bounds, padded(self.sample.matrix.n_columns, 2 * PAD),
            a * ROUND_UP, a * sqrt(moved) * ROUND_UP, level, self.suspects,
        )

    cdef Py_ssize_t rescan(self, Py_ssize_t count, float level) noexcept nogil:
        """Bound the suspects afresh from the sketch, and keep those still above `level`."""
        cdef float sums[2 * CHUNK]
        cdef float mean[2]
        cdef float error[2]
        cdef float r0, r1, bound
        cdef double* e = self.sample.residual
        cdef Py_ssize_t k, size, first = 0, kept = 0
        cdef int g, j
        if count == 0:
            return 0
        self.set_weights(1)
        for g in range(2):
            mean[g] = self.sample.affine(e, e, g, 1, 0) / self.sample.size[g]
            error[g] = self.code_error * sqrt(self.sample.mean_product(e, e, g))
        while first < count:
            size = min(<Py_ssize_t>CHUNK, count - first)
            self.sample.matrix.scan(self.suspects + first, size, self.weights, sums)
            for k in range(size):
                j = self.suspects[first + k]
                r0 = fabsf(sums[k] - self.scales[j].centre * mean[0]) + error[0]
                r1 = fabsf(sums[size + k] - self.scales[j].centre * mean[1]) + error[1]
                r0, r1 = r0 * self.scales[j].gain[0], r1 * self.scales[j].gain[1]
                self.bounds[j] = bound = sqrtf(r0 * r0 + r1 * r1)
                self.suspects[kept] = j
                kept += bound > level
            first += size
        return kept

    cdef double examine(self, int column, Feature* feature, double* r) noexcept nogil:
        """Load the exact column; return ||r_j|| and make it the bound."""
        self.sample.load(column, feature)
        self.sample.correlate_loaded(feature, r)
        cdef double size = norm(r[0], r[1])
        cdef bint constant = feature.gain[0] == 0 and feature.gain[1] == 0
        self.set_exact(column, -INFINITY if constant else size)
        return size

    cdef inline void set_exact(self, int column, double size) noexcept nogil:
        self.bounds[column] = size * ROUND_UP

    cdef double largest(self) noexcept nogil:
        """max ||r_j|| outside the working set, exactly, at the last residual seen."""
        cdef Feature feature
        cdef double r[2]
        cdef Py_ssize_t j, first = 0, p = self.sample.matrix.n_columns
        cdef float highest = -INFINITY
        cdef double best = 0
        for j in range(p):
            if self.bounds[j] > highest:
                first, highest = j, self.bounds[j]
        if highest > 0:
            best = self.examine(first, &feature, r)
        for j in range(p):
            if self.bounds[j] > best and j != first:
                best = max(best, self.examine(j, &feature, r))
        return best

    cdef Py_ssize_t shortlist(self, Py_ssize_t count, Py_ssize_t room) noexcept nogil:
        """Move about `room` suspects with the highest bounds to the front; return how many."""
        cdef float low = 0, high = 0, cut
        cdef Py_ssize_t k, above, _
        for k in range(count):
            high = max(high, self.bounds[self.suspects[k]])
        for _ in range(24):
            cut, above = (low + high) / 2, 0
            for k in range(count):
                above += self.bounds[self.suspects[k]] > cut
            if above < room:
                high = cut
            else:
                low = cut
                if above < 2 * room:
                    break
        return self.move_forward(count, low, 2 * room)

    cdef Py_ssize_t move_forward(
        self, Py_ssize_t count, float level, Py_ssize_t most
    ) noexcept nogil:
        """Move up to `most` suspects with bounds above `level` to the front; return how many."""
        cdef Py_ssize_t k, moved = 0
        for k in range(count):
            if self.bounds[self.suspects[k]] > level and moved < most:
                self.suspects[moved], self.suspects[k] = self.suspects[k], self.suspects[moved]
                moved += 1
        return moved
