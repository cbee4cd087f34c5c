# The only code that reads all of X. A Matrix knows no classes, so every fold, outcome and
# resample shares one, from any thread.

cdef class Matrix:
    """Exact columns one at a time, and approximate weighted sums over many.

    The sums are of codes: each column shifted and scaled into +-SKETCH_RANGE, then
    possibly rounded to whole numbers. Standardization undoes the shift and the scale.
    """

    cdef readonly Py_ssize_t n_rows, n_columns
    cdef uint8_t* constant
    cdef double rounding    # bounds the error of a code
    cdef double sum_error   # bounds the relative error of a sum

    def __dealloc__(self):
        release(self.constant)

    cdef int set_shape(self, Py_ssize_t n_rows, Py_ssize_t n_columns) except -1:
        if max(n_rows, n_columns) > INT_MAX - 64:
            raise ValueError(f"X has more than {INT_MAX - 64} rows or columns")
        self.n_rows, self.n_columns = n_rows, n_columns
        self.constant = <uint8_t*>allocate(n_columns)
        return 0

    def prepare(self, Py_ssize_t first, Py_ssize_t last):
        """Read columns [first, last), once before any fit. Return whether all are finite."""
        cdef bint finite
        if not 0 <= first <= last <= self.n_columns:
            raise IndexError("columns out of range")
        with nogil:
            finite = self.encode(first, last)
        return finite

    cdef bint encode(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        return False

    cdef void scan(
        self, const int* columns, Py_ssize_t count, float** weights, const float* means, float* out
    ) noexcept nogil:
        """out[g, k] = weights[g] @ c, or weights[g] @ (c - means[g, k])**2, for codes c.

        With `means`, each of the two weight vectors sums to one.
        """

    cdef void gather(
        self, int column, const int* rows, Py_ssize_t count, double* out, double* zeros
    ) noexcept nogil:
        """out = X[rows, column]. `zeros` is scratch for one column, and is left zero."""


@cython.final
cdef class DenseMatrix(Matrix):
    """An aligned float32 or float64 array with any strides, and its 16-bit sketch."""

    cdef object source, codes
    cdef Strided x
    cdef Sketch sketch

    def __init__(self, array):
        cdef Py_ssize_t item = array.itemsize
        self.set_shape(array.shape[0], array.shape[1])
        self.source = array
        self.x = Strided(
            <const void*><size_t>array.__array_interface__["data"][0],
            self.n_rows,
            array.strides[0] // item,
            array.strides[1] // item,
            item == 4,
        )
        # From NumPy, which asks for huge pages: page faults would cost as much as the work.
        self.codes = np.empty(padded(self.n_rows) * self.n_columns + PAD, np.int16)
        cdef int16_t[::1] codes = self.codes
        memset(&codes[codes.shape[0] - PAD], 0, PAD * sizeof(int16_t))
        self.sketch = Sketch(&codes[0], padded(self.n_rows), self.constant)
        self.rounding = 0.51
        self.sum_error = (SCAN_STRIP / 4.0 + self.n_rows / SCAN_STRIP + 16) * FLT_EPSILON / 2

    cdef bint encode(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        return simd.sketch(&self.x, first, last, &self.sketch)

    cdef void scan(
        self, const int* columns, Py_ssize_t count, float** weights, const float* means, float* out
    ) noexcept nogil:
        if means == NULL:
            simd.scan(&self.sketch, columns, count, weights[0], weights[1], out)
        else:
            simd.scan_spread(&self.sketch, columns, count, weights[0], weights[1], means, out)

    cdef void gather(
        self, int column, const int* rows, Py_ssize_t count, double* out, double* zeros
    ) noexcept nogil:
        cdef Py_ssize_t i, start = column * self.x.column_step, step = self.x.row_step
        cdef const void* data = self.x.data
        cdef bint single = self.x.single
        for i in range(count):
            out[i] = element(data, single, start + rows[i] * step)


@cython.final
cdef class SparseMatrix(Matrix):
    """The arrays of a CSC matrix without duplicate entries. Codes are computed as they are read."""

    cdef object source
    cdef const void* data
    cdef bint single
    cdef const int[::1] rows
    cdef const int64_t[::1] starts
    cdef double[::1] gains

    def __init__(self, data, rows, starts, Py_ssize_t n_rows):
        self.set_shape(n_rows, len(starts) - 1)
        self.source, self.rows, self.starts = data, rows, starts
        self.data = <const void*><size_t>data.__array_interface__["data"][0]
        self.single = data.itemsize == 4
        self.gains = np.zeros(self.n_columns)
        self.rounding, self.sum_error = 0, 8 * FLT_EPSILON  # only weights and results are float32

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

    cdef void scan(
        self, const int* columns, Py_ssize_t count, float** weights, const float* means, float* out
    ) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(count):
            if means == NULL:
                self.weigh(columns[k], weights, &out[k], &out[count + k])
            else:
                out[k] = self.spread(columns[k], weights[0], means[k])
                out[count + k] = self.spread(columns[k], weights[1], means[count + k])

    cdef void weigh(self, int j, float** weights, float* out0, float* out1) noexcept nogil:
        cdef Py_ssize_t k
        cdef double code, sum0 = 0, sum1 = 0, gain = self.gains[j]
        for k in range(self.starts[j], self.starts[j + 1]):
            code = gain * element(self.data, self.single, k)
            sum0 += code * weights[0][self.rows[k]]
            sum1 += code * weights[1][self.rows[k]]
        out0[0], out1[0] = sum0, sum1

    cdef double spread(self, int j, const float* weights, double mean) noexcept nogil:
        cdef Py_ssize_t k
        cdef double distance, total = 0, zeros = 1 - FLT_EPSILON  # rounded weights: err low
        for k in range(self.starts[j], self.starts[j + 1]):
            distance = self.gains[j] * element(self.data, self.single, k) - mean
            total += weights[self.rows[k]] * distance * distance
            zeros -= weights[self.rows[k]]
        return total + max(zeros, 0.0) * mean * mean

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


cdef inline double element(const void* data, bint single, Py_ssize_t at) noexcept nogil:
    return (<const float*>data)[at] if single else (<const double*>data)[at]
