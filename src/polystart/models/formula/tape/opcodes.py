"""The instructions. Compiled kernels read the same numbers from `opcodes.pxd`.

TIMES and OVER are the chain rule's, where zero outweighs anything. ADD_TIMES is TIMES plus a third.
"""

WIDTH = 5
"""An instruction is its opcode, the register of its result, and those of three operands."""
ADD, SUBTRACT, MULTIPLY, DIVIDE, NEG, TIMES, OVER, ADD_TIMES = range(8)
WHERE, BELOW, AT_MOST, MIN, MAX, POW, ATAN2, ABS = range(8, 16)
SIGN, LOG_BASE, EXP, EXPM1, LOG, LOG1P, LOG2, LOG10 = range(16, 24)
SQRT, SIN, COS, TAN, ASIN, ACOS, ATAN, SINH = range(24, 32)
COSH, TANH, ASINH, ACOSH, ATANH, ERF, ERFC, FLOOR = range(32, 40)
