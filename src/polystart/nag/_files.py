"""Fortran's unit numbers for Python's file objects, and one call's writing to them."""

import itertools
import sys
import warnings
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from polystart.nag._errors import NagException, NagTypeError, NagValueError, NagWarning

_STANDARD = {0: "stderr", 5: "stdin", 6: "stdout"}
# Units are unique in the process, so one still names its file in a call that is given no manager.
_numbers = itertools.count(10)
_owners: "weakref.WeakValueDictionary[int, FileObjManager]" = weakref.WeakValueDictionary()


class FileObjManager:
    """Gives open text files unit numbers. Units 0, 5 and 6 are stderr, stdin and stdout.

    With `locus_in_output`, each line printed begins with the name of the function that printed it.
    """

    def __init__(self, fileobjs: Any = None, locus_in_output: bool = True) -> None:
        self.locus_in_output = locus_in_output
        self._files: dict[int, Any] = {}
        self._advisory = 6
        self._error: int | None = None
        if fileobjs is not None:
            self.register(fileobjs)

    def register(self, fileobjs: Any) -> None:
        """Give a unit to a file object, or to each of a list of them."""
        for fileobj in fileobjs if isinstance(fileobjs, list | tuple | set) else [fileobjs]:
            self._unit_for(fileobj)

    def register_to_advunit(self, fileobj: Any) -> None:
        """Send ordinary printing to this file, in place of stdout."""
        self._advisory = self._unit_for(fileobj)

    def register_to_errunit(self, fileobj: Any) -> None:
        """Copy the messages of errors and warnings to this file."""
        self._error = self._unit_for(fileobj)

    def unit_from_fileobj(self, fileobj: Any) -> int:
        """The unit of a registered file, for an option such as Monitoring File."""
        unit = self._find(fileobj)
        if unit is None:
            raise NagValueError(f"{fileobj!r} is not registered; call register first", 1)
        return unit

    def _find(self, fileobj: Any) -> int | None:
        standard = {unit: getattr(sys, name) for unit, name in _STANDARD.items()}
        known = self._files | standard
        return next((unit for unit, file in known.items() if file is fileobj), None)

    def _unit_for(self, fileobj: Any) -> int:
        if not (hasattr(fileobj, "write") or hasattr(fileobj, "read")):
            raise NagTypeError(f"an open file object is needed, not {type(fileobj).__name__}")
        unit = self._find(fileobj)
        if unit is None:
            unit = next(_numbers)
            self._files[unit], _owners[unit] = fileobj, self
        return unit


class Output:
    """Where one call prints."""

    def __init__(self, io_manager: Any, locus: str) -> None:
        manager = FileObjManager() if io_manager is None else io_manager
        if not isinstance(manager, FileObjManager):
            raise NagTypeError(f"io_manager must be a FileObjManager, not {type(manager).__name__}")
        self.advisory = manager._advisory
        self._manager = manager
        self._prefix = f"{locus}: " if manager.locus_in_output else ""

    def file(self, unit: int, errno: int = 1, purpose: str = "printing") -> Any:
        """The file with this unit."""
        if unit in _STANDARD:
            return getattr(sys, _STANDARD[unit])
        file = _owners.get(unit, self._manager)._files.get(unit)
        if file is None:
            raise NagValueError(
                f"unit {unit}, for {purpose}, is not a registered file; take the number from "
                "FileObjManager.unit_from_fileobj",
                errno,
            )
        return file

    def write(self, unit: int, lines: Iterable[str]) -> None:
        file = self.file(unit)
        file.write("".join(f"{self._prefix}{line}".rstrip() + "\n" for line in lines))
        if hasattr(file, "flush"):
            file.flush()

    def warn(self, warning: NagWarning) -> None:
        """Warn the caller of the public function that calls this."""
        self._copy(warning)
        warnings.warn(warning, stacklevel=3)

    @contextmanager
    def copying_errors(self) -> Iterator[None]:
        try:
            yield
        except NagException as error:
            self._copy(error)
            raise

    def _copy(self, problem: Exception) -> None:
        if self._manager._error is not None:
            self.write(self._manager._error, str(problem).splitlines())
