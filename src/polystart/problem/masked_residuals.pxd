cdef object _ARRAY


cdef class _MaskedValues:
    cdef object _name, _values, _jacobian, _box, _given, _refusal, _missing
