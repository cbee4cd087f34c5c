# Exact values of a few columns in some rows.

cdef int* checked_rows(Matrix matrix, const Py_ssize_t[::1] rows, int* out) except NULL:
    cdef Py_ssize_t i
    for i in range(rows.shape[0]):
        if not 0 <= rows[i] < matrix.n_rows:
            raise IndexError("row out of range")
        out[i] = rows[i]
    return out


@cython.final
cdef class Gatherer:
    cdef Matrix matrix
    cdef Py_ssize_t count
    cdef int* rows
    cdef double* values  # room for one column, padded
    cdef double* zeros

    def __init__(self, Matrix matrix, const Py_ssize_t[::1] rows):
        self.matrix, self.count = matrix, rows.shape[0]
        self.values = doubles(2 * padded(self.count) + matrix.n_rows)
        self.rows = checked_rows(matrix, rows, <int*>(self.values + padded(self.count)))
        self.zeros = self.values + 2 * padded(self.count)

    def __dealloc__(self):
        release(self.values)

    cdef inline void read(self, int column, double* out) noexcept nogil:
        self.matrix.gather(column, self.rows, self.count, out, self.zeros)


cdef int check_columns(Matrix matrix, const Py_ssize_t[::1] columns) except -1:
    cdef Py_ssize_t k
    for k in range(columns.shape[0]):
        if not 0 <= columns[k] < matrix.n_columns:
            raise IndexError("column out of range")
    return 0


def gather_columns(Matrix matrix, const Py_ssize_t[::1] columns, const Py_ssize_t[::1] rows):
    """X[rows][:, columns].T in float64."""
    cdef Gatherer gatherer = Gatherer(matrix, rows)
    check_columns(matrix, columns)
    result = np.empty((columns.shape[0], rows.shape[0]))
    cdef double[:, ::1] out = result
    cdef void* state = leave_gil_for(10 * result.size)
    cdef Py_ssize_t k
    for k in range(columns.shape[0] if rows.shape[0] else 0):
        gatherer.read(columns[k], &out[k, 0])
    regain_gil(state)
    return result
