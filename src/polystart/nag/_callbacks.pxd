cdef object _ARRAY, _FLOAT

cdef class Callback:
    cdef public object name, call, shape, need, offset, data, preloaded, entries, spare, first_point
    cdef public bint keeps_entries, is_first

    cdef object _first_call(self, object x)
