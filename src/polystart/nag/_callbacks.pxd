cdef object _ARRAY, _FLOAT

cdef class Callback:
    cdef public object name, call, shape, need, offset, data, preloaded, entries, spare, first_point
    cdef public bint keeps_entries, is_first
    cdef object _bounds, _precision, _modes, _constants
    cdef bint _computes_intervals, _seeks_constants, _is_plain

    cdef object _first_call(self, object x)
    cdef object _careful_jacobian(self, object x)
