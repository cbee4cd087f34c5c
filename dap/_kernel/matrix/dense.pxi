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

    cdef size_t weights_size(self) noexcept nogil:
        """The bytes that two weights for each row take, in this matrix's own layout."""
        return 0

    cdef void add_weights(
        self, void* weights, int g, const int* rows, const double* x, Py_ssize_t count, double scale
    ) noexcept nogil:
        """weights[g, rows] += scale * x"""

    cdef void scan(
        self, const int* columns, Py_ssize_t count, const void* weights, float* out
    ) noexcept nogil:
        """out[g, k] = weights[g] @ c, for the codes c of columns[k]."""

    cdef void scan_moments(
        self, const int* columns, Py_ssize_t count, const void* weights, float* means, float* out
    ) noexcept nogil:
        """`means` by `scan`, and out[g, k] = weights[g] @ (c - means[g, k])**2.

        Each of the two weight vectors sums to one.
        """

    cdef void gather(
        self, int column, const int* rows, Py_ssize_t count, double* out, double* zeros
    ) noexcept nogil:
        """out = X[rows, column]. `zeros` is scratch for one column, and is left zero."""

    cdef Py_ssize_t read_stored(self, int column, double* out) noexcept nogil:
        """Copy out the values that are stored, and return how many. The others are zeros."""
        return 0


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
        self.rounding = 0.5
        self.sum_error = (SCAN_STRIP / 4.0 + self.n_rows / SCAN_STRIP + 16) * FLT_EPSILON

    cdef bint encode(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        return simd.sketch(&self.x, first, last, &self.sketch)

    cdef inline float* half(self, const void* weights, int g) noexcept nogil:
        return <float*>weights + g * padded(self.n_rows, 2 * PAD)

    cdef size_t weights_size(self) noexcept nogil:
        return 2 * padded(self.n_rows, 2 * PAD) * sizeof(float)

    cdef void add_weights(
        self, void* weights, int g, const int* rows, const double* x, Py_ssize_t count, double scale
    ) noexcept nogil:
        cdef float* own = self.half(weights, g)
        cdef Py_ssize_t i
        for i in range(count):
            own[rows[i]] += <float>(scale * x[i])

    cdef void scan(
        self, const int* columns, Py_ssize_t count, const void* weights, float* out
    ) noexcept nogil:
        simd.scan(&self.sketch, columns, count, self.half(weights, 0), self.half(weights, 1), out)

    cdef void scan_moments(
        self, const int* columns, Py_ssize_t count, const void* weights, float* means, float* out
    ) noexcept nogil:
        self.scan(columns, count, weights, means)
        simd.scan_spread(
            &self.sketch, columns, count, self.half(weights, 0), self.half(weights, 1), means, out
        )

    cdef void gather(
        self, int column, const int* rows, Py_ssize_t count, double* out, double* zeros
    ) noexcept nogil:
        cdef Py_ssize_t i, start = column * self.x.column_step, step = self.x.row_step
        cdef const void* data = self.x.data
        if self.x.single:
            for i in range(count):
                out[i] = (<const float*>data)[start + rows[i] * step]
        else:
            for i in range(count):
                out[i] = (<const double*>data)[start + rows[i] * step]

    cdef Py_ssize_t read_stored(self, int column, double* out) noexcept nogil:
        cdef Py_ssize_t i, start = column * self.x.column_step
        for i in range(self.n_rows):
            out[i] = element(self.x.data, self.x.single, start + i * self.x.row_step)
        return self.n_rows


cdef inline double element(const void* data, bint single, Py_ssize_t at) noexcept nogil:
    return (<const float*>data)[at] if single else (<const double*>data)[at]
