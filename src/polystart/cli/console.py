"""What a command says and how it ends: results on stdout, all else on stderr, no traceback."""

import io
import json
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from enum import IntEnum
from typing import Any, NoReturn

import click

from polystart.problem.input_errors import InputError
from polystart.problem.problem import ModelShapeError
from polystart.store.errors import RunDirectoryError

NOT_CONVERGED = "the best point did not converge, so it may not be a minimum"


class Exit(IntEnum):
    NO_MINIMUM = 1
    BAD_INPUT = 2
    SURROUNDINGS = 3
    STOPPED_EARLY = 4
    INTERRUPTED = 130


def escape_unencodable_output() -> None:
    """Print a name that the output's encoding lacks as an escape, as stderr does."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def say(text: str) -> None:
    click.echo(text, err=True)


def warn(*texts: str) -> None:
    for text in texts:
        say(f"Warning: {text}")


def print_json(content: dict[str, Any]) -> None:
    click.echo(json.dumps(content, indent=2, allow_nan=False))


def fail(cause: object, code: Exit) -> NoReturn:
    say(f"Error: {cause}")
    sys.exit(code)


@contextmanager
def plain_errors() -> Iterator[None]:
    try:
        yield
    except (InputError, ModelShapeError) as error:
        fail(error, Exit.BAD_INPUT)
    except BrokenPipeError:
        raise  # click ends quietly, as `| head` expects.
    except OSError as error:
        fail(f"{error.filename}: {error.strerror}" if error.filename else error, Exit.SURROUNDINGS)
    except (RunDirectoryError, ImportError) as error:
        fail(str(error).replace("run_dir", "--run-dir"), Exit.SURROUNDINGS)
    except MemoryError as error:
        fail(f"out of memory. {error}", Exit.SURROUNDINGS)
    except KeyboardInterrupt:
        sys.exit(Exit.INTERRUPTED)


@contextmanager
def plain_warnings() -> Iterator[list[str]]:
    """Say each Python warning once, without its source line, and collect them."""
    said: list[str] = []

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if (text := str(message)) not in said:
            said.append(text)
            warn(text)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield said


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Divert what a model prints: from Python, from C, and from workers started meanwhile."""
    with ExitStack() as stack:
        with suppress(OSError):  # Either may be closed.
            kept = os.dup(1)
            stack.callback(os.close, kept)
            stack.callback(os.dup2, kept, 1)
            stack.callback(_flush_output)
            os.dup2(2, 1)
        stack.enter_context(redirect_stdout(sys.stderr))
        yield


def _flush_output() -> None:
    import ctypes

    if sys.__stdout__ is not None:
        sys.__stdout__.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)
