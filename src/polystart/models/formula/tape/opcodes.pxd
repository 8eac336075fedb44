# Header only: opcodes.py as C constants, which lets a chain of tests become a switch.
cdef enum:
    WIDTH = 5

cdef enum:
    ADD, SUBTRACT, MULTIPLY, DIVIDE, NEG, TIMES, OVER, ADD_TIMES
    WHERE, BELOW, AT_MOST, MIN, MAX, POW, ATAN2, ABS
    SIGN, LOG_BASE, EXP, EXPM1, LOG, LOG1P, LOG2, LOG10
    SQRT, SIN, COS, TAN, ASIN, ACOS, ATAN, SINH
    COSH, TANH, ASINH, ACOSH, ATANH, ERF, ERFC, FLOOR
