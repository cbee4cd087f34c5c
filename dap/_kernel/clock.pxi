# Lets a long fit be interrupted without holding the GIL.

# Multiply-adds: some hundredths of a second. Each poll may have to wait for the GIL.
cdef double POLL_EVERY = 3e8


@cython.final
cdef class Clock:
    cdef object poll
    cdef double effort

    def __init__(self, poll):
        self.poll = poll

    cdef inline int spend(self, double effort) except -1 nogil:
        self.effort += effort
        if self.effort > POLL_EVERY:
            self.effort = 0
            with gil:
                self.poll()
        return 0
