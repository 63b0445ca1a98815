"""What long commands write as they go: output files, and progress."""

import contextlib
import csv
import io
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TextIO

from p2pnode_protocol.errors import Error, InputError

from ..files.formulas import guard_cell
from ..files.packing import check_output_name, text_writer
from .output import console, note, printable


@contextlib.contextmanager
def output_file(path: Path) -> Iterator[TextIO]:
    """The file appears whole when the block ends. Until then, an older one stays as it is."""
    check_output_name(path)
    is_special = path.exists() and not path.is_file()  # Such as /dev/stdout: never replace it.
    target = path.resolve()
    draft = path if is_special else target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        file = draft.open("wb")
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror}): give another path") from None
    try:
        with file, text_writer(file, path) as text:
            yield text
        if not is_special:
            draft.replace(target)
    except OSError as error:
        raise Error(f"cannot write {path} ({error.strerror}): check the disk") from error
    finally:
        if not is_special:
            draft.unlink(missing_ok=True)


def stdout_as_file() -> TextIO:
    """In UTF-8 whatever the locale, since what is written must read back."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    return sys.stdout


@contextlib.contextmanager
def csv_file(path: Path, header: Iterable[str]) -> Iterator[Callable[[Iterable[object]], None]]:
    with output_file(path) as file:
        write = csv_writer(file)
        write(header)
        yield write


def csv_writer(file: TextIO, separator: str = ",") -> Callable[[Iterable[object]], None]:
    """Return a function that writes one row, with no cell that a spreadsheet would run."""
    # The csv module quotes a lone carriage return only if the line ending holds one.
    row_text = io.StringIO()
    writer = csv.writer(row_text, delimiter=separator, lineterminator="\r\n")

    # A terminal would obey the escape codes in a name. A file or a pipe must get it unchanged.
    guard = (lambda cell: printable(guard_cell(cell))) if file.isatty() else guard_cell

    def write(row: Iterable[object]) -> None:
        writer.writerow(guard(cell) if isinstance(cell, str) else cell for cell in row)
        file.write(row_text.getvalue()[:-2] + "\n")
        row_text.seek(0)
        row_text.truncate()

    return write


@contextlib.contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each step. A log gets a line for each tenth of a long job."""
    if sys.stderr.isatty():
        from rich.progress import MofNCompleteColumn, Progress

        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=console(stderr=True), transient=True) as progress:
            task = progress.add_task(label, total=total)
            yield lambda: progress.advance(task)
        return
    done = 0

    def step() -> None:
        nonlocal done
        done += 1
        if total >= 100 and 10 * done // total > 10 * (done - 1) // total:
            note(f"{label}: {done:,} of {total:,} ({done / total:.0%})")

    yield step
