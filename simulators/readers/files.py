"""Opening what people have: files, folders, zips, gzip and pipes, in any common encoding."""

import codecs
import gzip
import io
import os
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import IO

from operators.errors import InputError
from simulators.readers.summary import Summary

MAX_LINE_CHARS = 1 << 20
MAX_UNPACKED_BYTES = 16 << 30
MAX_PACKING_RATIO = 400
RATIO_APPLIES_FROM_BYTES = 32 << 20
MAX_ARCHIVE_DEPTH = 3
MAX_FILES = 20_000
CHUNK_BYTES = 1 << 18
HEAD_CHARS = 1 << 16

GZIP_MAGIC = b"\x1f\x8b"
ZIP_MAGICS = (b"PK\x03\x04", b"PK\x05\x06")
# UTF-32 comes first because its little-endian mark begins with UTF-16's.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# What zipfile raises for damage, passwords and unknown compression methods.
DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError, OverflowError)

Opener = Callable[[], IO[bytes]]


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("sleepstream-cp1252", _as_windows_1252)


def _encoding_of(start: bytes, given: str | None) -> str:
    for mark, encoding in BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    if given:
        return given
    pairs = len(start[:512]) // 2
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if pairs and start[offset:512:2].count(0) > 0.7 * pairs:
            return encoding
    return "utf-8"


@dataclass
class Source:
    """One file's text. It can be read many times unless it is `live`, a pipe that is still being written."""

    name: str
    open_bytes: Opener
    summary: Summary
    encoding: str | None = None
    packed_bytes: int | None = None
    named_by_user: bool = False
    live: bool = False
    beside: Callable[[str], "Source | None"] = field(default=lambda relative: None, repr=False)

    @property
    def filename(self) -> str:
        return PurePosixPath(self.name).name

    @property
    def stem(self) -> str:
        return self.filename.split(".")[0]

    @property
    def folder(self) -> str:
        return str(PurePosixPath(self.name).parent)

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{f' line {line}' if line else ''}: {problem}")

    def at(self, line: int) -> str:
        return f"{self.filename} line {line}"

    @cached_property
    def head(self) -> str:
        """The start of the text, from which the format is recognised."""
        text = ""
        for chunk in self.chunks():
            text += chunk
            if len(text.lstrip()) >= HEAD_CHARS or len(text) > MAX_LINE_CHARS:
                break
        return text

    def byte_chunks(self) -> Iterator[bytes]:
        total = 0
        try:
            with self.open_bytes() as stream:
                while chunk := stream.read1(CHUNK_BYTES):  # type: ignore[attr-defined]
                    total += len(chunk)
                    self.check_unpacked(total)
                    yield chunk
        except InputError:
            raise
        except EOFError:
            self.summary.note(f"{self.name} is cut off; read what could be unpacked")
        except DAMAGE as error:
            cause = getattr(error, "strerror", None) or error
            raise self.error(f"cannot be read ({cause}); check the file or export it again") from None

    def check_unpacked(self, size: int) -> None:
        if self.packed_bytes is None:
            return
        if size > MAX_UNPACKED_BYTES:
            raise self.error(f"unpacks to over the limit of {MAX_UNPACKED_BYTES >> 30} GB; unpack it first")
        if size > max(RATIO_APPLIES_FROM_BYTES, MAX_PACKING_RATIO * self.packed_bytes):
            raise self.error(
                f"unpacks to over the limit of {MAX_PACKING_RATIO} times its size; unpack it first"
            )

    def chunks(self) -> Iterator[str]:
        """The text in pieces, with every kind of line ending made a newline."""
        decoder = None
        for chunk in self.byte_chunks():
            if decoder is None:
                encoding = _encoding_of(chunk, self.encoding)
                errors = "sleepstream-cp1252" if encoding.startswith("utf-8") else "replace"
                decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)
            try:
                # Joined files carry a byte-order mark at each seam.
                yield decoder.decode(chunk).replace("\ufeff", "")
            except UnicodeError:
                raise self.error(f"is not {encoding} text; name its encoding with --encoding") from None
        if decoder is not None:
            yield decoder.decode(b"", final=True)

    def line_blocks(self, cut_long_lines: bool = False) -> Iterator[tuple[int, list[str], bool]]:
        """Runs of lines: the number of the first, the lines, and whether a line ending follows the last."""
        number, rest = 1, ""
        for chunk in self.chunks():
            *lines, rest = (rest + chunk).split("\n")
            if len(rest) > MAX_LINE_CHARS or (lines and len(lines[0]) > MAX_LINE_CHARS):
                if not cut_long_lines:
                    problem = f"longer than the limit of {MAX_LINE_CHARS:,} characters; is this a recording?"
                    raise self.error(problem, number)
                rest = rest[: MAX_LINE_CHARS + 1]
            if lines:
                yield number, lines, True
                number += len(lines)
        if rest := rest.rstrip("\x00\x1a"):
            yield number, [rest], False


class Files:
    """Turns paths into sources, and owns the archives and temporary copies behind them."""

    def __init__(self, summary: Summary, encoding: str | None, cleanup: ExitStack) -> None:
        self._summary = summary
        self._encoding = encoding
        self._cleanup = cleanup
        self._seen: set[Path] = set()
        self._count = 0

    def sources(self, path: str | os.PathLike[str], is_live: Callable[[bytes], bool]) -> list[Source]:
        """`is_live` says from a pipe's first bytes whether it can be read as it comes, without a copy."""
        try:
            if str(path) == "-":
                found = self._from_pipe("standard input", sys.stdin.buffer, is_live)
            elif Path(path).is_dir():
                return [source for file in _walk(Path(path)) for source in self._from_file(file)]
            elif Path(path).is_fifo():
                found = self._from_pipe(str(path), self._cleanup.enter_context(open(path, "rb")), is_live)
            else:
                found = self._from_file(Path(path))
        except OSError as error:
            raise InputError(
                f"cannot read {error.filename or path}: {error.strerror}; check the path"
            ) from None
        if len(found) == 1:
            found[0].named_by_user = True
        return found

    def _from_file(self, path: Path) -> list[Source]:
        if path.resolve() in self._seen:
            return []
        self._seen.add(path.resolve())
        return self._unpack(self._on_disk(path), path.stat().st_size, depth=0)

    def _on_disk(self, path: Path) -> Source:
        def beside(relative: str) -> Source | None:
            other = path.parent / relative
            return self._on_disk(other) if other.is_file() else None

        return Source(
            path.as_posix(), partial(open, path, "rb"), self._summary, self._encoding, beside=beside
        )

    def _from_pipe(self, name: str, pipe: IO[bytes], is_live: Callable[[bytes], bool]) -> list[Source]:
        source = Source(name, lambda: pipe, self._summary, self._encoding)
        start = pipe.peek(CHUNK_BYTES) if isinstance(pipe, io.BufferedReader) else b""
        if is_live(start):
            source.live = True
            source.head = start.decode("utf-8", "replace")
            return [source]
        source.open_bytes, size = self._copy(source)
        return self._unpack(source, size, depth=0)

    def _copy(self, source: Source) -> tuple[Opener, int]:
        copy = self._cleanup.enter_context(tempfile.TemporaryFile())
        copy.writelines(source.byte_chunks())
        copy.flush()
        return lambda: io.BufferedReader(_OwnPosition(copy)), copy.tell()

    def _unpack(self, source: Source, size: int, depth: int) -> list[Source]:
        self._count += 1
        if self._count > MAX_FILES:
            raise source.error(f"over the limit of {MAX_FILES:,} files in one replay; replay them in parts")
        start = next(source.byte_chunks(), b"")
        if not start.startswith((GZIP_MAGIC, *ZIP_MAGICS)):
            return [source]
        if depth == MAX_ARCHIVE_DEPTH:
            raise source.error(f"archives nested over the limit of {MAX_ARCHIVE_DEPTH} deep; unpack it first")
        if start.startswith(GZIP_MAGIC):
            source.open_bytes = partial(_gunzip, source.open_bytes)  # type: ignore[assignment]
            source.packed_bytes = size
            return self._unpack(source, size, depth + 1)
        return self._unzip(source, size, depth)

    def _unzip(self, source: Source, size: int, depth: int) -> list[Source]:
        open_bytes = self._copy(source)[0] if depth else source.open_bytes
        try:
            archive = zipfile.ZipFile(self._cleanup.enter_context(open_bytes()))
        except DAMAGE as error:
            raise source.error(f"is a damaged or cut-off zip ({error}); export it again") from None
        entries = {entry.filename.replace("\\", "/"): entry for entry in archive.infolist()}
        if "[Content_Types].xml" in entries or "mimetype" in entries:
            if depth:
                return [source]
            self._summary.unused_files.append(f"{source.filename} (a workbook or document; save it as CSV)")
            return []
        source.packed_bytes = size
        source.check_unpacked(sum(entry.file_size for entry in entries.values()))

        def member(name: str) -> Source | None:
            if name not in entries:
                return None
            return Source(
                f"{source.name}/{name}",
                partial(archive.open, entries[name]),
                self._summary,
                self._encoding,
                packed_bytes=size,
                beside=lambda relative: member(str(PurePosixPath(name).parent / relative)),
            )

        members = (
            member(name) for name in sorted(entries) if not name.endswith("/") and not _is_litter(name)
        )
        return [
            inner
            for found in members
            if found
            for inner in self._unpack(
                found, min(size, entries[found.name[len(source.name) + 1 :]].compress_size), depth + 1
            )
        ]


class _OwnPosition(io.RawIOBase):
    """A view of a temporary file that does not disturb other readers of it."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._file.seek(self._position)
        self._position = self._file.seek(offset, whence)
        return self._position

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        self._file.seek(self._position)
        data = self._file.read(len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


@contextmanager
def _gunzip(open_packed: Opener) -> Iterator[gzip.GzipFile]:
    with open_packed() as packed, gzip.GzipFile(fileobj=packed) as stream:
        yield stream


def _is_litter(name: str) -> bool:
    return any(part.startswith((".", "__MACOSX", "~$")) for part in PurePosixPath(name).parts)


def _walk(folder: Path) -> list[Path]:
    found = (path for path in folder.rglob("*") if not _is_litter(path.relative_to(folder).as_posix()))
    return sorted(path for path in found if path.is_file())
