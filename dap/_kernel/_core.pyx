"""The compiled kernel. It sees numbers and row indices: no labels, names or files.

One extension, so that the compiler can inline across its parts. Each part uses only those above.
"""

cimport cython  # no-cython-lint
from libc.float cimport DBL_EPSILON, DBL_MIN, FLT_EPSILON  # no-cython-lint
from libc.limits cimport INT_MAX  # no-cython-lint
from libc.math cimport INFINITY, ceil, exp, fabs, fabsf, frexp, ldexp, log  # no-cython-lint
from libc.math cimport sqrt, sqrtf, tanh  # no-cython-lint
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t  # no-cython-lint
from libc.string cimport memcpy, memmove, memset  # no-cython-lint

import numpy as np  # no-cython-lint


cdef extern from "Python.h" nogil:
    ctypedef struct PyThreadState
    void* PyMem_RawCalloc(size_t, size_t)
    void PyMem_RawFree(void*)
    void* PyEval_SaveThread()
    void PyEval_RestoreThread(PyThreadState*)


include "primitives.pxi"
include "memory.pxi"
include "clock.pxi"
include "matrix.pxi"
include "sparse_matrix.pxi"
include "columns.pxi"
include "sample.pxi"
include "sparse_sample.pxi"
include "screen.pxi"
include "working_set.pxi"
include "acceleration.pxi"
include "cholesky.pxi"
include "hessian.pxi"
include "row_hessian.pxi"
include "newton.pxi"
include "proximal.pxi"
include "solver.pxi"
include "paths.pxi"
include "plane.pxi"
include "gaussian.pxi"
include "calibration.pxi"
include "summaries.pxi"
include "residuals.pxi"
include "forward.pxi"
include "factors.pxi"
include "audit.pxi"
