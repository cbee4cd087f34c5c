# X in compressed sparse columns.

@cython.final
cdef class SparseMatrix(Matrix):
    """The arrays of a CSC matrix without duplicate entries. Codes are computed as they are read."""

    cdef object source
    cdef const void* data
    cdef bint single
    cdef const int[::1] rows
    cdef const int64_t[::1] starts
    cdef const int* row_numbers
    cdef double[::1] gains

    def __init__(self, data, rows, starts, Py_ssize_t n_rows):
        self.set_shape(n_rows, len(starts) - 1)
        self.source, self.rows, self.starts = data, rows, starts
        self.data = <const void*><size_t>data.__array_interface__["data"][0]
        self.single = data.itemsize == 4
        self.row_numbers = <const int*><size_t>rows.__array_interface__["data"][0]
        self.gains = np.zeros(self.n_columns)
        # The results are float32, and a spread is the root of a difference of two sums of doubles.
        self.rounding, self.sum_error = 0, 16 * FLT_EPSILON + sqrt(n_rows * DBL_EPSILON)

    cdef bint encode(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        cdef Py_ssize_t j, k
        cdef double value, largest, poison = 0
        for j in range(first, last):
            largest = 0
            for k in range(self.starts[j], self.starts[j + 1]):
                value = element(self.data, self.single, k)
                largest = max(largest, fabs(value))
                poison += value * 0
            self.constant[j] = largest == 0
            self.gains[j] = SKETCH_RANGE / largest if largest > 1e-300 else 0
        return poison == 0

    cdef size_t weights_size(self) noexcept nogil:
        return 2 * self.n_rows * sizeof(double)

    cdef void add_weights(
        self, void* weights, int g, const int* rows, const double* x, Py_ssize_t count, double scale
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(count):
            (<double*>weights)[2 * rows[i] + g] += scale * x[i]

    cdef inline Entries column(self, int j) noexcept nogil:
        cdef int64_t first = self.starts[j]
        cdef const char* data = <const char*>self.data + first * (4 if self.single else 8)
        return Entries(data, self.row_numbers + first, self.starts[j + 1] - first, self.single)

    cdef void scan(
        self, const int* columns, Py_ssize_t count, const void* weights, float* out
    ) noexcept nogil:
        cdef double sums[2]
        cdef Py_ssize_t k, g
        for k in range(count):
            simd.sparse_sums(self.column(columns[k]), self.gains[columns[k]], weights, sums, NULL)
            for g in range(2):
                out[g * count + k] = sums[g]

    cdef void scan_moments(
        self, const int* columns, Py_ssize_t count, const void* weights, float* means, float* out
    ) noexcept nogil:
        cdef double sums[2]
        cdef double squares[2]
        cdef Py_ssize_t k, g
        for k in range(count):
            simd.sparse_sums(
                self.column(columns[k]), self.gains[columns[k]], weights, sums, squares
            )
            for g in range(2):
                means[g * count + k] = sums[g]
                out[g * count + k] = max(squares[g] - sums[g] * sums[g], 0.0)

    cdef void gather(
        self, int column, const int* rows, Py_ssize_t count, double* out, double* zeros
    ) noexcept nogil:
        cdef Py_ssize_t i, k
        for k in range(self.starts[column], self.starts[column + 1]):
            zeros[self.rows[k]] = element(self.data, self.single, k)
        for i in range(count):
            out[i] = zeros[rows[i]]
        for k in range(self.starts[column], self.starts[column + 1]):
            zeros[self.rows[k]] = 0

    cdef Py_ssize_t read_stored(self, int column, double* out) noexcept nogil:
        cdef Entries entries = self.column(column)
        cdef Py_ssize_t i
        for i in range(entries.count):
            out[i] = element(entries.data, entries.single, i)
        return entries.count
