"""A file's text as blocks of UTF-8 with LF line ends, however it was compressed or encoded."""

import codecs
import io
import os
import stat
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from typing import IO, Self, cast

FilePath = str | os.PathLike[str]

BLOCK_BYTES = 1024 * 1024
_GZIP = b"\x1f\x8b"
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"\xfd7zX": "compressed with xz",
    b"BZh9": "compressed with bzip2",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"PAR1": "Parquet",
}
# UTF-32's marks start like UTF-16's, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# With no mark, the zero bytes around the first characters, which are ASCII, tell the encoding.
_ZEROS = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}


class Damaged(Exception):
    """The rest of the file cannot be read. `str()` says where and why."""


class Source:
    """An open file, or standard input for `-`. No read waits for more than has been written."""

    def __init__(self, path: FilePath, file: IO[bytes] | None = None) -> None:
        """`file` is read in place of `path`, which then only names it."""
        self._is_stdin = path == "-"
        self.name = "standard input" if self._is_stdin else os.fspath(path)
        file = file or (sys.stdin.buffer if self._is_stdin else open(path, "rb"))  # noqa: SIM115
        self._file = cast(io.BufferedReader, file)
        self.position = 0
        """Bytes read so far, as stored."""
        self.marked = False
        """Whether the file has shown its encoding, once the first block is read."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if not self._is_stdin:
            self._file.close()

    @property
    def size(self) -> int | None:
        """None for a pipe."""
        try:
            status = os.fstat(self._file.fileno())
        except io.UnsupportedOperation:
            return None
        return status.st_size if stat.S_ISREG(status.st_mode) else None

    def seekable(self, files: ExitStack) -> IO[bytes]:
        """The bytes as stored, for formats that are read from their end. A pipe is copied to disk."""
        if self.size is not None and not self._file.tell():
            return self._file
        copy = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        copy.writelines(self._stored())
        copy.seek(0)
        return copy

    def blocks(self) -> Iterator[bytes]:
        """Raises `Damaged` after the last block that can be read."""
        head, blocks = _peek(self._stored())
        if head.startswith(_GZIP):
            head, blocks = _peek(self._unzipped(blocks))
        if head in _OTHER_FORMATS:
            raise Damaged(f"the file is {_OTHER_FORMATS[head]}; save it as text, plain or gzip")
        mark = next((mark for mark in _MARKS if head.startswith(mark)), b"")
        encoding = _MARKS.get(mark) or _ZEROS.get("".join("x" if byte else "0" for byte in head))
        self.marked = encoding is not None
        blocks = chain([next(blocks)[len(mark) :]], blocks)
        if encoding and encoding != "utf-8":
            blocks = self._as_utf8(blocks, encoding)
        yield from _with_line_feeds(blocks)

    def _stored(self) -> Iterator[bytes]:
        while block := self._file.read1(BLOCK_BYTES):
            self.position += len(block)
            yield block

    def _unzipped(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        """Not `gzip.open`, which waits for a full buffer and cannot say where the damage is."""
        member = zlib.decompressobj(wbits=31)
        for packed in blocks:
            while True:
                if member.eof:
                    # Files that were joined hold several members, and tapes pad with zeros.
                    if not (packed := packed.lstrip(b"\0")):
                        break
                    member = zlib.decompressobj(wbits=31)
                try:
                    block = member.decompress(packed, BLOCK_BYTES)
                except zlib.error as error:
                    cause = str(error).rpartition(": ")[2]
                    raise Damaged(f"the gzip file is damaged before byte {self.position}: {cause}") from None
                yield block
                packed = member.unused_data if member.eof else member.unconsumed_tail
                if not packed and len(block) < BLOCK_BYTES:
                    break
        if not member.eof:
            raise Damaged(f"the gzip file is truncated: it ends early, at byte {self.position}")

    def _as_utf8(self, blocks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
        # A lone surrogate passes, so that it spoils one record and not the rest of the file.
        decoder = codecs.getincrementaldecoder(encoding)("surrogatepass")
        try:
            for block in blocks:
                yield decoder.decode(block).encode(errors="surrogatepass")
            yield decoder.decode(b"", final=True).encode(errors="surrogatepass")
        except UnicodeDecodeError as error:
            raise Damaged(
                f"not valid {encoding.upper()} before byte {self.position}: {error.reason}"
            ) from None


def _peek(blocks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The first four bytes, and all the blocks again."""
    first = b""
    for block in blocks:
        first += block
        if len(first) >= 4:
            break
    return first[:4], chain([first], blocks)


def _with_line_feeds(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """A lone CR ends a line only in a file whose first line ends so: elsewhere it is a stray byte."""
    lone_cr_ends_lines: bool | None = None
    held = b""
    for block in blocks:
        block, held = held + block, b""
        if b"\r" in block:
            if block.endswith(b"\r"):
                block, held = block[:-1], b"\r"
            block = block.replace(b"\r\n", b"\n")
        if lone_cr_ends_lines is None:
            first, line_feed, _ = block.partition(b"\n")
            if b"\r" in first.rstrip(b"\r"):
                lone_cr_ends_lines = True
            elif line_feed:
                lone_cr_ends_lines = False
        yield block.replace(b"\r", b"\n") if lone_cr_ends_lines else block
