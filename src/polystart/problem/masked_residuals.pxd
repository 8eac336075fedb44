cdef object _ARRAY, _FLOAT

cdef bint _holds_complex(object returned)


cdef class _MaskedValues:
    cdef object _name, _values, _jacobian, _box, _given, _refusal, _missing, _is_complex
