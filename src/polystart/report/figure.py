"""A pyplot figure that a notebook shows once."""

import matplotlib.pyplot as plt
from matplotlib.figure import Figure


class ResultFigure(Figure):
    def _repr_mimebundle_(self, **_: object) -> None:
        """IPython calls this as it shows the figure; None leaves the drawing to matplotlib.

        The inline backend shows every open figure when a cell ends, which would repeat this one.
        """
        if plt.get_backend().endswith("inline"):
            plt.close(self)
