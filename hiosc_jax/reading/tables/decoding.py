"""Turns a stream of bytes, packed or not and in any encoding, into blocks of UTF-8 lines."""

import bz2
import codecs
import gzip
import itertools
import lzma
import re
import select
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np

from hiosc_jax.errors import InputError
from hiosc_jax.reading.notes import EmptyFileError, NoSignalError, Notes

BLOCK_BYTES = 4 << 20
MAX_LINE_BYTES = 1 << 20
# Sensor readings pack about 4 to 1, and those of a device lying still about 50 to 1.
MAX_PACKING_RATIO = 500
_SMALL_UNPACKED_BYTES = 64 << 20

_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
# What cp1252 gives for Western text: a sign, or accented letters beside a plain one.
_WESTERN = re.compile(
    "(?:[A-Za-z][À-ÖØ-öø-ÿŒœŠšŽž]{1,2}.|.[À-ÖØ-öø-ÿŒœŠšŽž]{1,2}[A-Za-z]|.[àµ²³°©®·’–\xa0].)", re.S
)


def file_chunks(file: IO[bytes], name: str, size: int | None = None) -> Iterator[bytes]:
    """Yields a seekable file's content, unpacked if it is gzip, bzip2 or xz."""
    start = file.read(6)
    file.seek(0)
    unpack = next((use for mark, use in _UNPACKERS.items() if start.startswith(mark)), None)
    stream, unpacked = unpack(file) if unpack else file, 0
    try:
        while chunk := stream.read(size or BLOCK_BYTES):
            unpacked += len(chunk)
            if unpacked > max(_SMALL_UNPACKED_BYTES, MAX_PACKING_RATIO * file.tell()):
                raise InputError(
                    f"{name} unpacks to over {MAX_PACKING_RATIO} times its size, which is the "
                    "limit. If it really is a recording, unpack it first."
                )
            yield chunk
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{name} is damaged or cut short ({error}). Copy it again.") from error


def live_chunks(stream: Any) -> Iterator[bytes]:
    """Yields whatever has arrived on a pipe, without waiting for more."""

    def has_more() -> bool:
        try:
            return bool(select.select([stream], [], [], 0.002)[0])
        except (OSError, ValueError):  # Not a file, or a pipe on Windows.
            return False

    while chunk := bytearray(stream.read1(BLOCK_BYTES)):
        # A fast writer is caught up with, since a block costs much the same at any size.
        for _ in range(64):
            if len(chunk) >= BLOCK_BYTES or not has_more():
                break
            chunk += stream.read1(BLOCK_BYTES)
        yield bytes(chunk)


def count_lines(text: bytes) -> int:
    """Ten times as fast as `bytes.count`, and other threads can run meanwhile."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))


def line_blocks(
    chunks: Iterator[bytes], name: str, encoding: str | None, notes: Notes, *, long: bool = False
) -> Iterator[bytes]:
    """Yields whole lines as UTF-8, ended by line feeds; the file's last may lack its own.

    `long` lifts the limit on a line, for a file that is read whole in any case.
    """
    start = b""
    while len(start) < 4 and (chunk := next(chunks, b"")):
        start += chunk
    chunks = itertools.chain([start.removeprefix(codecs.BOM_UTF8)], chunks)
    if start and not start.strip(b"\0"):
        raise EmptyFileError(f"{name} holds nothing but zeros. Download or copy it again.")
    if wide := _wide_encoding(start):
        chunks = _transcoded(chunks, wide, name)
    elif re.search(b"[\x00-\x08]", start[:8]) or len(re.findall(b"[\x01-\x08]", start[:4096])) > 8:
        raise NoSignalError(
            f"{name} is not a text file. Export it as CSV, TSV, Parquet or xlsx; gzip is fine."
        )
    line = 1
    for block in _whole_lines(chunks, name, long):
        block = block if block.isascii() else _as_utf8(block, name, line, encoding, notes)
        line += count_lines(block)
        # Loggers pad with NULs, and DOS tools end a file with Ctrl-Z.
        yield (block.replace(b"\0", b"") if b"\0" in block else block).removesuffix(b"\x1a")


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _WIDE_MARKS.items():
        if start.startswith(mark):
            return encoding
    if re.match(b"(?:[^\0]\0){2}", start):
        return "utf-16-le"
    return "utf-16-be" if re.match(b"(?:\0[^\0]){2}", start) else None


def _transcoded(chunks: Iterable[bytes], encoding: str, name: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chunks:
            yield decoder.decode(chunk).encode()
    except UnicodeError as error:
        raise InputError(f"{name} is not valid {encoding}. Save it again as UTF-8.") from error


def _whole_lines(chunks: Iterable[bytes], name: str, long: bool) -> Iterator[bytes]:
    rest, after_return = b"", False
    for chunk in chunks:
        text = rest + (chunk.removeprefix(b"\n") if after_return else chunk)
        after_return = chunk.endswith(b"\r") if chunk else after_return
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        start = 0
        while not long and len(text) - start > MAX_LINE_BYTES:
            start = text.rfind(b"\n", start, start + MAX_LINE_BYTES + 1) + 1
            if not start:
                raise InputError(
                    f"{name} has a line of over {MAX_LINE_BYTES} bytes, which is the limit. "
                    "Save it as a table with a line for each sample."
                )
        end = _end_outside_quotes(text)
        rest = text[end:]
        if end:
            yield text[:end]
    if rest:
        yield rest


def _end_outside_quotes(text: bytes) -> int:
    """Where to end a block so that a cell with a line break in it stays in one piece."""
    last = end = text.rfind(b"\n") + 1
    quotes = text.count(b'"', 0, end) if b'"' in text else 0
    for _ in range(10):
        if quotes % 2 == 0:
            return end
        earlier = text.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - text.count(b'"', earlier, end), earlier
    return last


def _as_utf8(block: bytes, name: str, line: int, encoding: str | None, notes: Notes) -> bytes:
    try:
        return block.decode().replace("\ufeff", "").encode()
    except UnicodeDecodeError:
        pass
    if encoding:
        try:
            return block.decode(encoding).encode()
        except UnicodeDecodeError as error:
            line += block.count(b"\n", 0, error.start)
            raise InputError(
                f"{name}, line {line}: the text is not {encoding}. Pass another --encoding."
            ) from error
    text = f" {block.decode(errors='surrogateescape')} "

    def western(run: re.Match[str]) -> str:
        raw = run[0].encode(errors="surrogateescape")
        letters = raw.decode("cp1252", errors="replace")
        if not _WESTERN.fullmatch(text[run.start() - 1] + letters + text[run.end()]):
            raise InputError(
                f"{name}, line {line + text.count(chr(10), 0, run.start())}: the bytes "
                f"{raw[:8].hex(' ')} are not UTF-8. Pass the file's --encoding (cp1252, cp1250, "
                "cp1251, gbk, shift_jis, cp949, ...), or save it as UTF-8."
            )
        return letters

    notes.add("Text that is not UTF-8 was read as Western (cp1252); --encoding changes that.")
    return _NOT_UTF8.sub(western, text)[1:-1].encode()
