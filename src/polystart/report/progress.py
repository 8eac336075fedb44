"""A one-line progress bar on standard error."""

import sys
from time import monotonic

_QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.1
_BAR_WIDTH = 24


class ProgressBar:
    """`show` True: always; False: never; None: when someone is watching and the run is slow.

    The line is redrawn with a carriage return. rich's live display would need ipywidgets in a
    notebook, and would take over the streams that the model prints to.
    """

    def __init__(self, show: bool | None, *, is_open: bool = False) -> None:
        self._is_open = is_open
        self._latest = 0, 0
        self._show = show
        self._began = monotonic()
        self._due = self._began + (0.0 if show else _QUIET_SECONDS)
        self._width = 0

    def update(self, done: int, total: int) -> None:
        """In a search of open length, `total` counts the starts planned so far."""
        now, self._latest = monotonic(), (done, total)
        if now < self._due:
            return
        if self._show is None:
            self._show = _is_terminal() or _is_notebook()
        if self._show:
            self._due = now + _REDRAW_SECONDS
            self._draw(done, total)

    def close(self) -> None:
        if self._width:
            self._draw(*self._latest)
            _write("\n")
            self._width = 0

    def _draw(self, done: int, total: int) -> None:
        from rich.console import Console
        from rich.progress_bar import ProgressBar as Bar

        elapsed = monotonic() - self._began
        text = f" {done}/{total} starts, {_clock(elapsed)}"
        if self._is_open:
            text = f" {done} starts, {_clock(elapsed)}; goes on until the evidence is enough"
        elif 0 < done < total:
            text += f", about {_clock(elapsed * (total - done) / done)} left"
        console = Console(stderr=True, force_jupyter=False, force_terminal=_is_notebook() or None)
        with console.capture() as bar:
            console.print(Bar(total, done, width=_BAR_WIDTH), end="")
        self._width = max(self._width, len(text))
        _write(f"\r{bar.get()}{text:<{self._width}}")


def _write(text: str) -> None:
    if sys.stderr is not None:
        sys.stderr.write(text)
        sys.stderr.flush()


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def _is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _is_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
