# Orders of features.

def first_places(const Py_ssize_t[::1] columns):
    """Where each value occurs first, ascending."""
    cdef Py_ssize_t k, count = 0, highest = 0
    for k in range(columns.shape[0]):
        if columns[k] < 0:
            raise IndexError("column out of range")
        highest = max(highest, columns[k])
    result = np.empty(columns.shape[0] + 1, np.intp)
    cdef Py_ssize_t[::1] out = result
    cdef uint8_t* seen = <uint8_t*>allocate(highest + 1)
    for k in range(columns.shape[0]):
        out[count] = k
        count += not seen[columns[k]]
        seen[columns[k]] = True
    release(seen)
    return result[:count]
