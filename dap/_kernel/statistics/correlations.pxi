# Features scaled in each class so that their products are correlations.

@cython.final
cdef class Correlations:
    """Of values[feature, row] sorted by class.

    Each class has a block in which a feature has mean 0 and length 1, so that products are
    correlations; or a shorter length, as `floors` are added to its variance.
    """

    cdef readonly Py_ssize_t m
    cdef Py_ssize_t n_classes, room, step
    cdef const Py_ssize_t[::1] counts
    cdef float** blocks  # [class][feature, row], `width` apart
    cdef float** by_row  # [class][row, feature], `step` apart
    cdef float* terms    # scratch for a class's rows

    def __init__(
        self, const double[:, ::1] values, const Py_ssize_t[::1] counts,
        const double[::1] floors=None,
    ):
        cdef Py_ssize_t j, k, n, first = 0
        cdef double variance
        self.m, self.room, self.counts = values.shape[0], padded(values.shape[0], TILE), counts
        if sum_of(counts) != values.shape[1] or (floors is not None and len(floors) != self.m):
            raise ValueError("the counts and floors do not fit the values")
        self.step = self.room | TILE  # an odd number of cache lines
        self.blocks = <float**>allocate(2 * counts.shape[0] * sizeof(float*))
        self.by_row = self.blocks + counts.shape[0]
        for k in range(counts.shape[0]):
            self.blocks[k], self.n_classes = floats((self.room + self.step) * self.width(k)), k + 1
            self.by_row[k] = self.blocks[k] + self.room * self.width(k)
        self.terms = floats(padded(values.shape[1], 2 * PAD))
        cdef double* centred = doubles(padded(values.shape[1]))
        cdef void* state = leave_gil_for(5 * self.m * values.shape[1])
        for k in range(self.n_classes):
            n = counts[k]
            memset(centred, 0, padded(n) * sizeof(double))
            for j in range(self.m):
                centre_part(centred, &values[j, first], n)
                variance = simd.dot(centred, centred, padded(n)) / n
                variance += 0 if floors is None else floors[j]
                if variance > 1e-12:
                    simd.to_floats(self.feature(k, j), centred, n, 1 / sqrt(n * variance))
            transpose(self.by_row[k], self.step, self.blocks[k], self.width(k), self.room)
            first += n
        regain_gil(state)
        release(centred)

    def __dealloc__(self):
        cdef Py_ssize_t k
        for k in range(self.n_classes):
            release(self.blocks[k])
        release(self.blocks)
        release(self.terms)

    cdef int find_partners(
        self, Py_ssize_t k, float least, float* closest, int* partners
    ) except -1 nogil:
        """Each feature's largest |correlation| and with which, if it is above `least`."""
        cdef Py_ssize_t j, start, later
        cdef float* sums = floats(TILE * self.room)
        cdef float* own
        for j in range(self.m):
            start = j - j % TILE
            later = self.room - start  # each pair is multiplied once
            if j == start:
                simd.mix_rows(
                    sums, later, self.feature(k, j), self.width(k), TILE, self.by_row[k] + start,
                    self.step, self.counts[k], later,
                )
            own = sums + (j - start) * later
            own[j - start] = 0
            simd.keep_closest(own, start, self.room, j, least, closest, partners)
        release(sums)
        return 0

    cdef void write_matrix(self, float* out, Py_ssize_t k) noexcept nogil:
        """All correlations in class k, as out[room, room]."""
        write_gram(
            out, self.room, self.blocks[k], self.width(k), self.by_row[k], self.step, self.counts[k]
        )

    cdef void write_row_products(self, float* out, Py_ssize_t k) noexcept nogil:
        """Those of all rows in class k, as out[width, width]."""
        cdef Py_ssize_t width = self.width(k)
        write_gram(out, width, self.by_row[k], self.step, self.blocks[k], width, self.m)

    cdef inline void load(self, float* out, const float* scores, Py_ssize_t k) noexcept nogil:
        """out[:4, feature] = scores[:4, row] @ the block of class k, transposed."""
        simd.mix_rows(
            out, self.room, scores, self.width(k), 4, self.by_row[k], self.step, self.counts[k],
            self.room,
        )

    cdef inline void score(self, float* out, const float* weights, Py_ssize_t k) noexcept nogil:
        """out[:4, row] = weights[:4, feature] @ the block of class k."""
        cdef Py_ssize_t width = self.width(k)
        simd.mix_rows(out, width, weights, self.room, 4, self.blocks[k], width, self.m, width)

    cdef double rows_under(self, Py_ssize_t k, const float* x, const float* y) noexcept nogil:
        """How many rows x @ y rests on, in effect."""
        cdef Py_ssize_t i
        for i in range(self.width(k)):
            self.terms[i] = x[i] * y[i]
        return self.dot(k, x, y) ** 2 / (self.dot(k, self.terms, self.terms) + TINY)

    cdef inline double between(self, Py_ssize_t k, Py_ssize_t j, Py_ssize_t other) noexcept nogil:
        return self.dot(k, self.feature(k, j), self.feature(k, other))

    cdef inline double dot(self, Py_ssize_t k, const float* x, const float* y) noexcept nogil:
        return simd.weighted_dot(x, y, NULL, self.width(k))

    cdef inline float* feature(self, Py_ssize_t k, Py_ssize_t j) noexcept nogil:
        return self.blocks[k] + j * self.width(k)

    cdef inline Py_ssize_t width(self, Py_ssize_t k) noexcept nogil:
        return padded(self.counts[k], 2 * PAD)
