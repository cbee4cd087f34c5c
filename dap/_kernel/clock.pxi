# Lets a long fit be interrupted without holding the GIL.

cdef double POLL_EVERY = 2e7  # multiply-adds: some milliseconds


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
