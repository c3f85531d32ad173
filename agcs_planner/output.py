"""Atomic file output: a file is either written completely or left unchanged."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from agcs_planner.errors import InvalidInput


def check_writable(path: str | Path) -> Path:
    """Return the path with symbolic links resolved. Raises InvalidInput if the file cannot be written.

    Call this before a long computation, so that a bad path is reported before the work is done.
    """
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InvalidInput(f"cannot write {path}: it is not a regular file")
    if not os.access(target.parent, os.W_OK):
        raise InvalidInput(f"cannot write {path}: its folder is missing or read-only")
    return target


@contextmanager
def atomic_replace(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix. It replaces `path` if the `with` block succeeds.

    Raises InvalidInput if the file cannot be written.
    """
    target = check_writable(path)
    temporary = target.with_name(f".{target.stem}.{os.getpid()}{target.suffix}")
    try:
        yield temporary
        temporary.replace(target)
    except OSError as error:
        raise InvalidInput(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        if temporary.exists():
            temporary.unlink()


def write_text(path: str | Path, text: str) -> None:
    with atomic_replace(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def write_durably(path: Path, data: bytes) -> None:
    """Write the file so that even a power cut leaves either the old or the new content.

    The file keeps its permissions. Raises InvalidInput if the file cannot be written.
    """
    with atomic_replace(path) as temporary, temporary.open("wb") as stream:
        if path.exists():
            shutil.copymode(path, temporary)
        stream.write(data)
        stream.flush()
        os.fsync(stream.fileno())


def emit(text: str, path: str | None) -> None:
    """Write the text to the file `path`, or to standard output if no path is given."""
    if path:
        write_text(path, text)
    else:
        print(text, end="")
