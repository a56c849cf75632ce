"""Files on their way to and from a server, a piece at a time."""

import io
import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, BinaryIO, Protocol, TypeVar, runtime_checkable
from zipfile import ZIP_DEFLATED, ZipFile

from ifcfed._errors import BadInput, Error, touching, warn
from ifcfed._results import SavedFile
from ifcfed.v1.content_pb2 import Download, Upload

# An upload that breaks off goes on from the start of a piece.
_PIECE_BYTES = 128 << 10


@runtime_checkable
class InMemoryModel(Protocol):
    """An `ifcopenshell.file`."""

    def to_string(self) -> str: ...


PathLike = str | os.PathLike[str]
Source = PathLike | bytes | BinaryIO | InMemoryModel
"""An IFC file, plain or zipped: its path, its bytes, a binary stream, or an `ifcopenshell.file`."""

Request = TypeVar("Request")


@contextmanager
def sending(
    source: Source, first: Request, wrap: Callable[[Upload], Request]
) -> Iterator[Iterator[Request]]:
    """The messages of an upload: `first`, and then the file's pieces."""
    failures: list[Exception] = []

    def messages(file: BinaryIO) -> Iterator[Request]:
        yield first
        try:
            with touching("read", name_of(source) or "the file"):
                while data := file.read(_PIECE_BYTES):
                    yield wrap(Upload(data=data))
        except Exception as failure:
            # gRPC cancels the call, and keeps the reason to itself.
            failures.append(failure)
            raise

    with ExitStack() as files:
        try:
            yield messages(_open(source, files))
        except Error:
            if failures:
                raise failures[0] from None
            raise


def name_of(source: Source) -> str:
    return Path(source).name if isinstance(source, str | os.PathLike) else ""


def _open(source: Source, files: ExitStack) -> BinaryIO:
    if isinstance(source, str | os.PathLike):
        with touching("read", source):
            return files.enter_context(open(source, "rb"))
    if isinstance(source, bytes):
        return io.BytesIO(source)
    if isinstance(source, InMemoryModel):
        return io.BytesIO(source.to_string().encode())
    if isinstance(source, io.TextIOBase):
        raise BadInput("the file is open as text", "open it with 'rb', or pass its path")
    return source


def copy(pieces: Iterable[Download], out: IO[bytes]) -> tuple[int, int]:
    """Writes a download, and gives its size and its number of objects."""
    size = objects = 0
    for piece in pieces:
        warn(piece.warnings)
        out.write(piece.data)
        size, objects = size + len(piece.data), objects + piece.objects
    return size, objects


def save(pieces: Iterable[Download], path: PathLike) -> SavedFile:
    """Writes a download to `path`, which is left as it was unless all of it arrives."""
    path = Path(path)
    if path.suffix.lower() == ".glb":
        raise BadInput("this client writes no meshes", f"run `ifcfed extract -o {path}`")
    with touching("write", path), _replacing(path) as out:
        if path.suffix.lower() != ".ifczip":
            return SavedFile(path, *copy(pieces, out))
        with ZipFile(out, "w", ZIP_DEFLATED) as archive:
            with archive.open(f"{path.stem}.ifc", "w", force_zip64=True) as member:
                _, objects = copy(pieces, member)
        return SavedFile(path, out.tell(), objects)


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    if path.exists() and not path.is_file():
        with open(path, "wb") as device:
            yield device
        return
    path = path.resolve()
    temporary = path.with_name(f".ifcfed-{secrets.token_hex(6)}")
    try:
        with open(temporary, "xb") as out:
            if path.exists():
                shutil.copymode(path, temporary)
            yield out
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
