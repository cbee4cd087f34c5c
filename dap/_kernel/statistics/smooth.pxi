# Neyman's smooth test of whether the classes share a feature's distribution, on binned values.
# dap/_rules/binned.py has the formulas. A value's bin is the last whose lower edge it is above.

def bin_edges(const real[:, ::1] ordered):
    """For ordered[feature, rank]: the lower edges of bins that are as equal as ties allow.

    Each is halfway between two distinct values, so that a small shift moves no tie across it.
    """
    cdef Py_ssize_t j, b, rank, start, end, n = ordered.shape[1]
    result = np.full((ordered.shape[0], BINS), -np.inf, np.float32)
    cdef float[:, ::1] edges = result
    cdef const real* x
    cdef double below, value, above
    cdef Py_ssize_t lean
    with nogil:
        for j in range(ordered.shape[0] if n else 0):
            x, start, end = &ordered[j, 0], 0, 0
            for b in range(1, BINS):
                rank = b * n // BINS
                if rank >= end:  # x[start:end] is the run of ties that holds this rank
                    start, end = rank, rank + 1
                    while start > 0 and x[start - 1] == x[rank]:
                        start -= 1
                    while end < n and x[end] == x[rank]:
                        end += 1
                below, value, above = x[max(start - 1, 0)], x[rank], x[min(end, n - 1)]
                # The nearer end of the run, or else the wider gap, so that signs do not matter.
                lean = 2 * b * n - BINS * (start + end) if 0 < start and end < n else 0
                if lean > 0 or (lean == 0 and above - value > value - below):
                    edges[j, b] = (value + above) / 2
                else:
                    edges[j, b] = (below + value) / 2
    return result


@cython.final
cdef class SmoothTest:
    """In several subsets of the rows at once. It holds one feature's results: one for a thread.

    Rows of a kind have the same class, and are in the same subsets. The `contrasts` (subset, class,
    kind) turn each kind's sum of a score into a class's standardized mean, sqrt(n_k) m_kc.
    """

    cdef Py_ssize_t n_rows, n_kinds, n_subsets, n_classes
    cdef float penalty  # for each order
    cdef const Py_ssize_t[::1] kinds, counts, starts
    cdef const int[::1] rows  # sorted by kind
    cdef double[:, ::1] integrals  # [rank, c - 1]: of n sqrt(2) cos(pi c u), up to rank / n
    cdef const float[:, ::1] weights  # the contrasts, then a row of ones
    cdef float[:, ::1] above  # [kind, bin]: the values in that bin or a higher one
    cdef float[:, ::1] weighted  # weights @ above
    cdef float[:, ::1] means  # [subset and class, c - 1], standardized
    cdef float scored[BINS]  # the values of all kinds above each edge, when the scores were set
    cdef float cosines[BINS][BINS]  # [bin, c - 1]: the scores
    cdef float steps[BINS][BINS]  # each bin's scores less those of the bin below
    cdef float criteria[BINS]  # of the series that end at each order

    def __init__(self, kinds, contrasts, double penalty):
        self.n_subsets, self.n_classes, self.n_kinds = contrasts.shape
        self.n_rows, self.penalty = len(kinds), penalty * (self.n_classes - 1)
        self.kinds, self.rows = kinds, kinds.argsort().astype(np.intc)
        counts = np.bincount(kinds)
        self.counts, self.starts = counts, counts.cumsum() - counts
        if len(counts) != self.n_kinds:
            raise ValueError("the kinds do not fit the contrasts")
        self.set_integrals()
        n_contrasts = self.n_subsets * self.n_classes
        weights = np.ones((padded(n_contrasts + 1, 4), self.n_kinds), np.float32)
        weights[:n_contrasts] = contrasts.reshape(n_contrasts, self.n_kinds)
        self.weights, self.above = weights, np.empty((self.n_kinds, BINS), np.float32)
        self.weighted, self.means = np.empty((2, len(weights), BINS), np.float32)

    cdef set_integrals(self):
        """By sin((c + 1) x) = 2 cos(x) sin(cx) - sin((c - 1) x): two calls for all orders."""
        cdef Py_ssize_t rank, c
        cdef double phase, sine, before, twice_cosine, unit = sqrt(2) * self.n_rows / M_PI
        self.integrals = np.empty((self.n_rows + 1, BINS))
        for rank in range(self.n_rows + 1):
            phase = M_PI * rank / self.n_rows
            before, sine, twice_cosine = 0, sin(phase), 2 * cos(phase)
            for c in range(BINS):
                self.integrals[rank, c] = sine * unit / (c + 1)
                before, sine = sine, twice_cosine * sine - before

    def of_columns(self, const float[:, ::1] x, const float[:, ::1] edges):
        """The statistics [subset, feature] of x[feature, row]."""
        self.check(edges, x.shape[0], x.shape[1])
        cdef double[:, ::1] statistics = np.empty((self.n_subsets, x.shape[0]))
        cdef Py_ssize_t j, s
        with nogil:
            for j in range(x.shape[0]):
                self.count(&x[j, 0], &edges[j, 0])
                self.find_means()
                for s in range(self.n_subsets):
                    statistics[s, j] = self.largest_criterion(s)
        return np.asarray(statistics)

    def of_entries(self, SparseMatrix matrix, const float[:, ::1] edges):
        """The same of a sparse matrix in single precision."""
        self.check(edges, matrix.n_columns, matrix.n_rows)
        if not matrix.single:
            raise ValueError("the entries must be float32")
        cdef int[::1] places = np.empty(self.n_rows, np.intc)
        cdef Py_ssize_t[::1] stored = np.empty(self.n_kinds, np.intp)
        cdef double[:, ::1] statistics = np.empty((self.n_subsets, matrix.n_columns))
        cdef Py_ssize_t j, s
        with nogil:
            for j in range(matrix.n_columns):
                self.count_entries(matrix.column(j), &edges[j, 0], &places[0], &stored[0])
                self.find_means()
                for s in range(self.n_subsets):
                    statistics[s, j] = self.largest_criterion(s)
        return np.asarray(statistics)

    def scores(self, const float[:, ::1] x, const float[:, ::1] edges, double limit):
        """[feature, bin, class], if the kinds are the classes. Standardized means lose `limit`."""
        self.check(edges, x.shape[0], x.shape[1])
        if self.n_kinds != self.n_classes:
            raise ValueError("the kinds must be the classes")
        cdef double[:, :, ::1] scores = np.zeros((x.shape[0], BINS, self.n_classes))
        cdef Py_ssize_t j, k, b, c
        cdef double best, mean
        with nogil:
            for j in range(x.shape[0]):
                self.count(&x[j, 0], &edges[j, 0])
                self.find_means()
                best = self.largest_criterion(0)
                for c in range(BINS - 1):
                    for k in range(self.n_classes):
                        mean = self.means[k, c]
                        mean = (mean - max(min(mean, limit), -limit)) / sqrt(self.counts[k])
                        for b in range(BINS):
                            scores[j, b, k] += mean * (self.cosines[b][c] - mean / 2)
                    if self.criteria[c] == best:
                        break
        return np.asarray(scores)

    cdef check(self, const float[:, ::1] edges, Py_ssize_t m, Py_ssize_t n):
        if edges.shape[0] != m or edges.shape[1] != BINS or n != self.n_rows:
            raise ValueError("the edges or the kinds do not fit the values")

    cdef void count(self, const float* x, const float* edges) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_kinds):
            simd.count_above(
                x, &self.rows[0] + self.starts[k], self.counts[k], edges, &self.above[k, 0]
            )

    cdef void count_entries(
        self, Entries column, const float* edges, int* places, Py_ssize_t* stored
    ) noexcept nogil:
        """The zeros are never written out. `places` and `stored` are scratch, to sort by kind."""
        cdef Py_ssize_t i, k, b
        memset(stored, 0, self.n_kinds * sizeof(Py_ssize_t))
        for i in range(column.count):
            k = self.kinds[column.rows[i]]
            places[self.starts[k] + stored[k]] = i
            stored[k] += 1
        for k in range(self.n_kinds):
            simd.count_above(
                <const float*>column.data, places + self.starts[k], stored[k], edges,
                &self.above[k, 0],
            )
            for b in range(BINS):
                self.above[k, b] += (self.counts[k] - stored[k]) * (edges[b] < 0)

    cdef void find_means(self) noexcept nogil:
        """means = weights @ above @ steps, as a value's scores are the steps that it is above."""
        cdef Py_ssize_t n_contrasts = self.n_subsets * self.n_classes
        cdef float* weighted = &self.weighted[0, 0]
        cdef float* all_above = weighted + n_contrasts * BINS
        simd.mix_rows(
            weighted, BINS, &self.weights[0, 0], self.n_kinds, self.weights.shape[0],
            &self.above[0, 0], BINS, self.n_kinds, BINS,
        )
        if memcmp(all_above, self.scored, sizeof(self.scored)):  # without ties, all are the same
            memcpy(self.scored, all_above, sizeof(self.scored))
            self.set_cosines()
        simd.mix_rows(
            &self.means[0, 0], BINS, weighted, BINS, padded(n_contrasts, 4), self.steps[0], BINS,
            BINS, BINS,
        )

    cdef void set_cosines(self) noexcept nogil:
        cdef Py_ssize_t b, c, first, last = 0
        cdef double per_row
        for b in range(BINS):
            first = last
            last = self.n_rows - <Py_ssize_t>self.scored[b + 1] if b < BINS - 1 else self.n_rows
            last = min(max(last, first), self.n_rows)  # beyond 2**24 rows, counts are rounded
            per_row = 1.0 / max(last - first, 1)
            for c in range(BINS):
                self.cosines[b][c] = (self.integrals[last, c] - self.integrals[first, c]) * per_row
        for b in range(1, BINS):  # every value is above the first edge, which no contrast sees
            for c in range(BINS):
                self.steps[b][c] = self.cosines[b][c] - self.cosines[b - 1][c]

    cdef inline float largest_criterion(self, Py_ssize_t subset) noexcept nogil:
        cdef float chi_squares[BINS]
        cdef float total = 0, best = -INFINITY
        cdef Py_ssize_t k, c
        for c in range(BINS):
            chi_squares[c] = -self.penalty
        for k in range(subset * self.n_classes, (subset + 1) * self.n_classes):
            for c in range(BINS):
                chi_squares[c] += self.means[k, c] * self.means[k, c]
        for c in range(BINS - 1):
            total += chi_squares[c]
            self.criteria[c], best = total, max(best, total)
        return best


def binned_sums(
    const double[:, ::1] x, const double[:, ::1] edges, const double[:, :, ::1] scores, sizes
):
    """[size, row, class]: the sums of the scores of x[:size, row], for ascending sizes.

    Here the first bin has no edge.
    """
    cdef Py_ssize_t i, j, k, own, width, half, last, first = 0, m = x.shape[0]
    cdef Py_ssize_t n_edges = edges.shape[1], n_classes = scores.shape[2]
    if edges.shape[0] != m or scores.shape[0] != m or scores.shape[1] != n_edges + 1:
        raise ValueError("the scores do not fit the values")
    result = np.zeros((len(sizes), x.shape[1], n_classes))
    cdef double[:, ::1] sums
    for sums, last in zip(result, np.clip(sizes, 0, m)):
        with nogil:
            for j in range(first, last):
                for i in range(x.shape[1]):
                    own, width = 0, n_edges + 1
                    while width > 1:  # by bisection, without branches
                        half = width // 2
                        own, width = own + half * (x[j, i] > edges[j, own + half - 1]), width - half
                    for k in range(n_classes):
                        sums[i, k] += scores[j, own, k]
        first = last
    return result.cumsum(axis=0)
