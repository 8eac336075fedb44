# Header only: the C versions of vector.py, inlined into every kernel.
cimport numpy as cnp
from libc.math cimport sqrt


cdef inline double dot(double[::1] a, double[::1] b, Py_ssize_t length) noexcept:
    # Separate running sums let the compiler vectorise without reordering anything itself.
    cdef double sums[8]
    cdef double total = 0.0
    cdef Py_ssize_t i = 0, k
    if length >= 16:
        for k in range(8):
            sums[k] = 0.0
        while i + 8 <= length:
            for k in range(8):
                sums[k] += a[i + k] * b[i + k]
            i += 8
        for k in range(8):
            total += sums[k]
    for k in range(i, length):
        total += a[k] * b[k]
    return total


cdef inline double norm(double[::1] a, Py_ssize_t length) noexcept:
    return sqrt(dot(a, a, length))


cdef inline void add_scaled(double[::1] target, double scale, double[::1] source, Py_ssize_t length) noexcept:
    cdef Py_ssize_t i
    for i in range(length):
        target[i] += scale * source[i]


cdef inline void copy(double[::1] target, double[::1] source, Py_ssize_t length) noexcept:
    cdef Py_ssize_t i
    for i in range(length):
        target[i] = source[i]


cdef inline void fill(double[::1] target, double value) noexcept:
    cdef Py_ssize_t i
    for i in range(target.shape[0]):
        target[i] = value


cdef inline void connect_to_numpy() except *:
    cnp.import_array()


cdef inline object to_array(double[::1] source):
    cdef cnp.npy_intp i, length = source.shape[0]
    cdef cnp.ndarray array = cnp.PyArray_SimpleNew(1, &length, cnp.NPY_DOUBLE)
    cdef double* data = <double*> cnp.PyArray_DATA(array)
    for i in range(length):
        data[i] = source[i]
    return array


cdef inline bint holds_doubles(object array, int ndim) noexcept:
    return (
        cnp.PyArray_CheckExact(array)
        and cnp.PyArray_TYPE(<cnp.ndarray> array) == cnp.NPY_DOUBLE
        and cnp.PyArray_NDIM(<cnp.ndarray> array) == ndim
        and cnp.PyArray_ISBEHAVED_RO(<cnp.ndarray> array)
    )


cdef inline bint from_array(double[::1] target, object array) noexcept:
    if not holds_doubles(array, 1) or cnp.PyArray_DIM(<cnp.ndarray> array, 0) != target.shape[0]:
        return False
    cdef char* data = cnp.PyArray_BYTES(<cnp.ndarray> array)
    cdef Py_ssize_t i, stride = cnp.PyArray_STRIDE(<cnp.ndarray> array, 0)
    for i in range(target.shape[0]):
        target[i] = (<double*> (data + i * stride))[0]
    return True


cdef inline bint from_transposed(double[:, ::1] target, object array) noexcept:
    if not holds_doubles(array, 2):
        return False
    cdef Py_ssize_t i, j, first = 0, m = target.shape[1], n = target.shape[0]
    if cnp.PyArray_DIM(<cnp.ndarray> array, 0) != m or cnp.PyArray_DIM(<cnp.ndarray> array, 1) != n:
        return False
    cdef char* data = cnp.PyArray_BYTES(<cnp.ndarray> array)
    cdef Py_ssize_t down = cnp.PyArray_STRIDE(<cnp.ndarray> array, 0)
    cdef Py_ssize_t across = cnp.PyArray_STRIDE(<cnp.ndarray> array, 1)
    # Some rows at a time, so that a tall matrix is read from memory once.
    while first < m:
        for j in range(n):
            for i in range(first, min(first + 128, m)):
                target[j, i] = (<double*> (data + i * down + j * across))[0]
        first += 128
    return True
