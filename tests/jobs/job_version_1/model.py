import numpy as np


def decay(t, b, k):
    return b * np.exp(-k * t)
