# Counts the work at a lambda, and lets a long fit be interrupted without holding the GIL.

# Multiply-adds: some hundredths of a second. Each poll may have to wait for the GIL.
cdef double POLL_EVERY = 3e8


@cython.final
cdef class Clock:
    cdef object poll
    cdef double effort
    cdef Py_ssize_t sweeps_left

    def __init__(self, poll):
        self.poll = poll

    cdef inline int spend(self, double effort) except -1 nogil:
        self.effort += effort
        if self.effort > POLL_EVERY:
            self.effort = 0
            with gil:
                self.poll()
        return 0

    cdef inline void charge(self, double sweeps) noexcept nogil:
        """Count other work as the sweeps that would take as long."""
        self.sweeps_left -= <Py_ssize_t>min(ceil(sweeps), <double>self.sweeps_left)


cdef inline void* leave_gil_for(double effort) noexcept:
    """Release the GIL, unless the work is shorter than getting it back from another thread."""
    return PyEval_SaveThread() if effort > 2e5 else NULL


cdef inline void regain_gil(void* state) noexcept nogil:
    if state != NULL:
        PyEval_RestoreThread(<PyThreadState*>state)
