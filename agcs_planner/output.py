"""Writing files whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from agcs_planner.errors import InvalidInput


def check_writable(path: str | Path) -> Path:
    """Refuse early what would fail after the work. Returns the file behind any links."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InvalidInput(f"cannot write {path}: it is not a regular file")
    if not os.access(target.parent, os.W_OK):
        raise InvalidInput(f"cannot write {path}: its folder is missing or read-only")
    return target


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which takes the place of `path` if the block succeeds."""
    target = check_writable(path)
    scratch = target.with_name(f".{target.stem}.{os.getpid()}{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as fault:
        raise InvalidInput(f"cannot write {path}: {fault.strerror or fault}") from None
    finally:
        if scratch.exists():
            scratch.unlink()


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_durably(path: Path, data: bytes) -> None:
    """Also a power cut then leaves the old file or the new one. The file keeps its permissions."""
    with replacing(path) as scratch, scratch.open("wb") as stream:
        if path.exists():
            shutil.copymode(path, scratch)
        stream.write(data)
        stream.flush()
        os.fsync(stream.fileno())


def emit(text: str, path: str | None) -> None:
    """Write to the file, or without one to standard output."""
    if path:
        write_text(path, text)
    else:
        print(text, end="")
