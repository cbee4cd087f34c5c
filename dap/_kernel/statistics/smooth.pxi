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
    """For classes of these sizes. It holds one feature's results, so it serves one thread."""

    cdef Py_ssize_t n_rows, n_classes
    cdef double penalty  # for each order
    cdef const double[::1] inverses  # of the numbers of rows
    cdef const Py_ssize_t[::1] counts, starts
    cdef double[:, ::1] integrals  # [rank, c - 1]: of n sqrt(2) cos(pi c u), up to u = rank / n
    cdef int[:, ::1] above  # [class, bin]: the values in that bin or a higher one; then a 0
    cdef double[:, ::1] means  # [class, c - 1]: of the cosine scores
    cdef int ranks[BINS + 1]  # the values of all classes below each bin
    cdef double criteria[BINS]  # of the series that end at each order

    def __init__(self, counts, double penalty):
        self.counts = np.asarray(counts, np.intp)
        self.starts = np.cumsum([0, *counts], dtype=np.intp)
        self.n_classes, self.n_rows = len(counts), self.starts[len(counts)]
        self.penalty, self.ranks[BINS] = penalty * (self.n_classes - 1), self.n_rows
        self.inverses = 1 / np.maximum(np.arange(self.n_rows + 1), 1)
        if np.min(counts) < 1:
            raise ValueError("every class needs a row")
        frequencies = np.pi * np.arange(1, BINS + 1) / self.n_rows
        phases = np.arange(self.n_rows + 1)[:, None] * frequencies
        self.integrals = np.sin(phases) * (np.sqrt(2) / frequencies)
        self.above = np.zeros((self.n_classes, BINS + 1), np.intc)
        self.means = np.empty((self.n_classes + self.n_classes % 2, BINS))

    def of_columns(self, const float[:, ::1] x, const float[:, ::1] edges, const int[::1] rows):
        """The statistics of x[feature, rows], where the rows are sorted by class."""
        self.check(edges, x.shape[0], rows, x.shape[1])
        cdef double[::1] statistics = np.empty(x.shape[0])
        cdef Py_ssize_t j
        with nogil:
            for j in range(x.shape[0]):
                self.count(&x[j, 0], &edges[j, 0], &rows[0])
                statistics[j] = self.fit()
        return np.asarray(statistics)

    def of_entries(self, SparseMatrix matrix, const float[:, ::1] edges, const int[::1] rows):
        """The same of a sparse matrix in single precision. Its zeros are never written out."""
        self.check(edges, matrix.n_columns, rows, matrix.n_rows)
        if not matrix.single:
            raise ValueError("the entries must be float32")
        row_classes = np.full(matrix.n_rows, -1, np.intc)
        row_classes[rows] = np.repeat(np.arange(self.n_classes), self.counts)
        cdef const int[::1] classes = row_classes
        cdef int[::1] places = np.empty(self.n_rows, np.intc)  # of a column's entries, by class
        cdef Py_ssize_t[::1] stored = np.empty(self.n_classes, np.intp)
        cdef double[::1] statistics = np.empty(matrix.n_columns)
        cdef Py_ssize_t i, j, k, b
        cdef Entries column
        with nogil:
            for j in range(matrix.n_columns):
                column = matrix.column(j)
                stored[:] = 0
                for i in range(column.count):
                    k = classes[column.rows[i]]
                    if k >= 0:
                        places[self.starts[k] + stored[k]] = i
                        stored[k] += 1
                for k in range(self.n_classes):
                    simd.count_above(
                        <const float*>column.data, &places[self.starts[k]], stored[k],
                        &edges[j, 0], &self.above[k, 0]
                    )
                    for b in range(BINS):
                        self.above[k, b] += (self.counts[k] - stored[k]) * (edges[j, b] < 0)
                statistics[j] = self.fit()
        return np.asarray(statistics)

    def scores(self, const float[:, ::1] x, const float[:, ::1] edges, const double[::1] limits):
        """[feature, bin, class], for x[feature, row] sorted by class. Means lose their `limits`."""
        cdef const int[::1] rows = np.arange(x.shape[1], dtype=np.intc)
        self.check(edges, x.shape[0], rows, x.shape[1])
        cdef double[:, :, ::1] scores = np.zeros((x.shape[0], BINS, self.n_classes))
        cdef double cosines[BINS]
        cdef Py_ssize_t j, k, b, c, first, last
        cdef double best, mean
        if limits.shape[0] != self.n_classes:
            raise ValueError("each class needs a limit")
        with nogil:
            for j in range(x.shape[0]):
                self.count(&x[j, 0], &edges[j, 0], &rows[0])
                best = self.fit()
                for c in range(BINS - 1):
                    for b in range(BINS):
                        first, last = self.ranks[b], self.ranks[b + 1]
                        cosines[b] = self.integrals[last, c] - self.integrals[first, c]
                        cosines[b] *= self.inverses[last - first]
                    for k in range(self.n_classes):
                        mean = self.means[k, c]
                        mean -= max(min(mean, limits[k]), -limits[k])
                        for b in range(BINS):
                            scores[j, b, k] += mean * (cosines[b] - mean / 2)
                    if self.criteria[c] == best:
                        break
        return np.asarray(scores)

    cdef check(self, const float[:, ::1] edges, Py_ssize_t m, const int[::1] rows, Py_ssize_t n):
        if edges.shape[0] != m or edges.shape[1] != BINS or rows.shape[0] != self.n_rows:
            raise ValueError("the edges or the rows do not fit the values")
        if not 0 <= np.min(rows) <= np.max(rows) < n:
            raise IndexError("row out of range")

    cdef void count(self, const float* x, const float* edges, const int* rows) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_classes):
            simd.count_above(x, rows + self.starts[k], self.counts[k], edges, &self.above[k, 0])

    cdef double fit(self) noexcept nogil:
        """From `above`: set the ranks, the means and the criteria, and return the largest."""
        cdef double per_value[BINS]
        cdef double jumps[2 * BINS]
        cdef double chi_squares[BINS]
        cdef double* at_edges[BINS]
        cdef Py_ssize_t k, b, c
        cdef double total = 0, best = -INFINITY
        cdef int* ranks = self.ranks
        memset(&self.means[0, 0], 0, self.means.shape[0] * BINS * sizeof(double))
        for b in range(BINS):
            ranks[b], chi_squares[b] = self.n_rows, 0
        for k in range(self.n_classes):
            for b in range(BINS):
                ranks[b] -= self.above[k, b]
        for b in range(BINS):
            at_edges[b] = &self.integrals[ranks[b], 0]
            per_value[b] = self.inverses[ranks[b + 1] - ranks[b]]
        for k in range(0, self.n_classes, 2):  # two at a time are nearly as quick as one
            self.write_jumps(k, per_value, jumps)
            self.write_jumps(min(k + 1, self.n_classes - 1), per_value, jumps + 1)
            simd.combine(2, &self.means[k, 0], BINS, at_edges, jumps, BINS, 0)
        for k in range(self.n_classes):
            for c in range(BINS):
                chi_squares[c] += self.counts[k] * self.means[k, c] ** 2
        for c in range(BINS - 1):
            total += chi_squares[c] - self.penalty
            self.criteria[c], best = total, max(best, total)
        return best

    cdef inline void write_jumps(
        self, Py_ssize_t k, const double* per_value, double* jumps
    ) noexcept nogil:
        """A class's density is a step function of the rank, so its jumps give its cosine series."""
        cdef double density, previous = 0, per_row = self.inverses[self.counts[k]]
        cdef Py_ssize_t b
        for b in range(BINS):
            density = (self.above[k, b] - self.above[k, b + 1]) * per_value[b] * per_row
            jumps[2 * b], previous = previous - density, density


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
