# Header only: the C versions of vector.py, inlined into every kernel.
cimport numpy as cnp
from libc.math cimport sqrt

cdef extern from *:
    """
    #define POLYSTART_IS_UNSHARED(array) \\
        (Py_REFCNT(array) == 1 && ((PyArrayObject_fields*) (array))->weakreflist == NULL)
    """
    bint is_unshared "POLYSTART_IS_UNSHARED" (object array)


cdef inline double long_dot(double* a, double* b, Py_ssize_t length) noexcept:
    # Separate running sums let the compiler vectorise without reordering anything itself. In an
    # array they would stay in memory, which is three times as slow.
    cdef double s0 = 0.0, s1 = 0.0, s2 = 0.0, s3 = 0.0, s4 = 0.0, s5 = 0.0, s6 = 0.0, s7 = 0.0
    cdef Py_ssize_t i
    for i in range(length >> 3):
        s0 += a[0] * b[0]
        s1 += a[1] * b[1]
        s2 += a[2] * b[2]
        s3 += a[3] * b[3]
        s4 += a[4] * b[4]
        s5 += a[5] * b[5]
        s6 += a[6] * b[6]
        s7 += a[7] * b[7]
        a += 8
        b += 8
    s0 = s0 + s1 + s2 + s3 + s4 + s5 + s6 + s7
    for i in range(length & 7):
        s0 += a[i] * b[i]
    return s0


cdef inline double add_dot(double total, double[::1] a, double[::1] b, Py_ssize_t first, Py_ssize_t last) noexcept:
    cdef Py_ssize_t i
    if last - first >= 16:
        return total + long_dot(&a[first], &b[first], last - first)
    for i in range(first, last):
        total += a[i] * b[i]
    return total


cdef inline double dot(double[::1] a, double[::1] b, Py_ssize_t length) noexcept:
    return add_dot(0.0, a, b, 0, length)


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


cdef inline bint refill(object array, double[::1] source) noexcept:
    if not (
        is_unshared(array)
        and holds_doubles(array, 1)
        and cnp.PyArray_ISCARRAY(<cnp.ndarray> array)
        and cnp.PyArray_DIM(<cnp.ndarray> array, 0) == source.shape[0]
    ):
        return False
    cdef double* data = <double*> cnp.PyArray_DATA(<cnp.ndarray> array)
    cdef Py_ssize_t i
    for i in range(source.shape[0]):
        data[i] = source[i]
    return True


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
    cdef char* entry
    # Some rows at a time, so that a tall matrix is read from memory once.
    while first < m:
        j = 0
        while j + 4 <= n:
            for i in range(first, min(first + 128, m)):
                entry = data + i * down + j * across
                target[j, i] = (<double*> entry)[0]
                target[j + 1, i] = (<double*> (entry + across))[0]
                target[j + 2, i] = (<double*> (entry + 2 * across))[0]
                target[j + 3, i] = (<double*> (entry + 3 * across))[0]
            j += 4
        for j in range(j, n):
            for i in range(first, min(first + 128, m)):
                target[j, i] = (<double*> (data + i * down + j * across))[0]
        first += 128
    return True
