"""Lists the files in a folder, zip or tar, and in the archives inside it.

Nothing is ever written under a member's own name: what must be unpacked goes into numbered files
in a temporary folder, which is removed when the last member that needs it is gone.
"""

import contextlib
import dataclasses
import functools
import gzip
import io
import lzma
import os
import re
import shutil
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from hiosc_jax.data.recording import natural_key
from hiosc_jax.errors import InputError
from hiosc_jax.files import PathLike

__all__ = ["Item", "Member", "is_archive", "walk"]

MAX_NESTING = 6
MAX_MEMBERS = 500_000
MAX_UNPACKED_BYTES = 200 << 30
# Sensor readings pack about 4 to 1. The ratio is held against archives that unpack to a lot.
MAX_UNPACKED_RATIO = 200
RATIO_FREE_BYTES = 256 << 20

ARCHIVE_SUFFIX = re.compile(r"\.(zip|tar|tgz|txz|tbz2|tar\.(gz|xz|bz2))$", re.IGNORECASE)
_JUNK = {"__macosx", "desktop.ini", "thumbs.db", "$recycle.bin", "system volume information"}
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, gzip.BadGzipFile, lzma.LZMAError, zlib.error)


@dataclasses.dataclass(frozen=True)
class Item:
    """One file.

    Attributes:
      name: Its path inside what was walked, with `/`; a nested archive counts as a folder.
      size: Its unpacked size in bytes.
      open: Opens it as a seekable binary file, at any time and in any order.
      fault: Why it cannot be opened, if it is a broken link or archive that was asked for.
    """

    name: str
    size: int
    open: Callable[[], IO[bytes]] = dataclasses.field(repr=False, compare=False)
    fault: str = ""


@contextlib.contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, EOFError) as error:
        cause = str(error).partition("\n")[0].rstrip(":")
        raise InputError(
            f"{name} is damaged or cut short ({cause}). Download or copy it again."
        ) from error
    except NotImplementedError as error:
        raise InputError(
            f"Cannot unpack {name} ({error}). Unpack it, and pass the folder."
        ) from error


class _Reopened(io.RawIOBase):
    """A file that is open only during a read, since a dataset may hold thousands of zips."""

    def __init__(self, member: Item) -> None:
        self._member = member
        self._position = 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self._member.size)[whence]
        if position < 0:
            raise OSError("Cannot seek before the start of a file.")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        with self._member.open() as file:
            file.seek(self._position)
            content = file.read(len(buffer))
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)


class _Zipped(io.RawIOBase):
    """A zip's member, whose damage is reported as the user's to fix."""

    def __init__(self, archive: zipfile.ZipFile, entry: zipfile.ZipInfo, name: str) -> None:
        self._name = name
        if entry.flag_bits & 1:
            raise InputError(f"{name} needs a password. Unpack it, and pass the folder.")
        with _refusing_damage(name):
            self._file = archive.open(entry)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        with _refusing_damage(self._name):
            return self._file.seek(offset, whence)

    def readall(self) -> bytes:
        return b"".join(iter(functools.partial(self.read, 1 << 20), b""))

    def readinto(self, buffer: Any) -> int:
        with _refusing_damage(self._name):
            content = self._file.read(len(buffer))
        buffer[: len(content)] = content
        return len(content)


def _open_zipped(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, name: str) -> IO[bytes]:
    return io.BufferedReader(_Zipped(archive, entry, name))


class _Scratch:
    """A temporary folder that lasts as long as any member in it."""

    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="hiosc-"))
        self._count = 0
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)

    def keep(self, name: str, source: IO[bytes]) -> Item:
        self._count += 1
        with source, (self._folder / str(self._count)).open("wb") as copy:
            shutil.copyfileobj(source, copy, 1 << 20)
            return Item(name, copy.tell(), functools.partial(self._open, self._count))

    def _open(self, number: int) -> IO[bytes]:
        return (self._folder / str(number)).open("rb")


def _is_junk(part: str) -> bool:
    return part.startswith((".", "~$")) or part.lower() in _JUNK


class _Unpacking:
    """Lists one archive on disk and those nested in it, which share its limits."""

    def __init__(self, path: Path, enter: Callable[[str], bool]) -> None:
        self._path = path
        self._enter = enter
        self._members = 0
        self._bytes = 0
        in_proportion = max(RATIO_FREE_BYTES, MAX_UNPACKED_RATIO * path.stat().st_size)
        self._most_bytes = min(MAX_UNPACKED_BYTES, in_proportion)

    @functools.cached_property
    def _scratch(self) -> _Scratch:
        return _Scratch()

    def _refusal(self, cause: str) -> InputError:
        return InputError(
            f"{self._path} {cause}. If you trust it, unpack it yourself and pass the folder."
        )

    def _admit(self, raw_name: str, size: int) -> str | None:
        """Counts an entry against the limits, and returns its tidy name, or None for junk."""
        self._members += 1
        self._bytes += size
        if self._members > MAX_MEMBERS:
            raise self._refusal(f"holds more than the limit of {MAX_MEMBERS:,} files")
        if self._bytes > self._most_bytes:
            raise self._refusal(
                f"unpacks to more than {self._most_bytes >> 20:,} MiB (the limit is "
                f"{MAX_UNPACKED_RATIO} times its size, and {MAX_UNPACKED_BYTES >> 30} GiB)"
            )
        parts = [part for part in re.split(r"[/\\]", raw_name) if part not in ("", ".")]
        if ".." in parts:
            raise self._refusal(f"holds {raw_name!r}, which points outside its folder")
        return None if any(map(_is_junk, parts)) else "/".join(parts)

    def _zip_members(self, source: Item, prefix: str) -> Iterator[Item]:
        archive = zipfile.ZipFile(_Reopened(source))
        for entry in archive.infolist():
            name = self._admit(entry.filename, entry.file_size)
            is_link = entry.external_attr >> 28 == 0xA
            if name and not is_link and not entry.filename.endswith(("/", "\\")):
                shown = f"{name} in {source.name}"
                opener = functools.partial(_open_zipped, archive, entry, shown)
                yield Item(prefix + name, entry.file_size, opener)

    def _tar_members(self, source: Item, prefix: str) -> Iterator[Item]:
        # Going back in a compressed tar starts it over, so each file is unpacked as it passes.
        with source.open() as file, tarfile.open(fileobj=file) as archive:
            for entry in archive:
                name = self._admit(entry.name, entry.size)
                if name and entry.isfile() and (content := archive.extractfile(entry)):
                    yield self._scratch.keep(prefix + name, content)

    def members(self, source: Item, prefix: str, depth: int = 1) -> Iterator[Item]:
        if depth > MAX_NESTING:
            raise self._refusal(f"nests archives deeper than the limit of {MAX_NESTING}")
        with source.open() as file:
            is_zip = file.read(4) in (b"PK\3\4", b"PK\5\6") or source.name.lower().endswith(".zip")
        with _refusing_damage(source.name):
            found = list((self._zip_members if is_zip else self._tar_members)(source, prefix))
        for member in sorted(found, key=lambda member: natural_key(member.name)):
            if not ARCHIVE_SUFFIX.search(member.name):
                yield member
            elif self._enter(member.name):
                on_disk = self._scratch.keep(member.name, member.open()) if is_zip else member
                yield from self.members(on_disk, f"{member.name}/", depth + 1)


def disk_member(path: Path, name: str) -> Item:
    """A file on disk, under another name."""
    return Item(name, path.stat().st_size, lambda: path.open("rb"))


def _walk_folder(
    folder: Path, prefix: str, enter: Callable[[str], bool], seen: set[Path], broken: bool
) -> Iterator[Item]:
    # Links are followed, as the user made them, but never round a loop.
    if (real := folder.resolve()) in seen:
        return
    seen.add(real)
    for path in sorted(folder.iterdir(), key=lambda path: natural_key(path.name)):
        name = prefix + path.name
        if _is_junk(path.name):
            continue
        if path.is_dir():
            yield from _walk_folder(path, f"{name}/", enter, seen, broken)
        elif path.is_file() and not ARCHIVE_SUFFIX.search(name):
            yield disk_member(path, name)
        elif path.is_file() and enter(name):
            try:
                yield from list(
                    _Unpacking(path, enter).members(disk_member(path, str(path)), f"{name}/")
                )
            except InputError as error:
                if not broken:
                    raise
                yield Item(name, 0, io.BytesIO, str(error))
        elif broken and path.is_symlink() and not path.exists():
            yield Item(
                name, 0, io.BytesIO, f"{path} is a link that leads nowhere. Mend it or remove it."
            )


def is_archive(path: PathLike) -> bool:
    """Whether a file is a zip or a tar, by its name or else its content. A workbook is neither."""
    path = Path(path)
    if not path.is_file():
        return False
    if ARCHIVE_SUFFIX.search(path.name):
        return True
    try:
        if not zipfile.is_zipfile(path):
            return path.suffix.lower() not in (".csv", ".txt") and tarfile.is_tarfile(path)
        with zipfile.ZipFile(path) as archive:
            return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
    except (*_DAMAGE, EOFError):
        return False


def walk(
    path: PathLike, *, enter: Callable[[str], bool] = lambda name: True, broken: bool = False
) -> Iterator[Item]:
    """Yields the files under `path` in natural order, without hidden files and system litter.

    Args:
      path: A folder, a zip, a tar (plain, gz, bz2 or xz), or any other file, which yields itself.
      enter: Says, given the name of an archive inside `path`, whether to look into it.
      broken: Gives a folder's damaged archives and dangling links as items with a `fault`.

    Raises:
      InputError: `path` is missing, or an archive is damaged or beyond this module's limits.
    """
    path = Path(path).expanduser()
    if path.is_dir():
        yield from _walk_folder(path, "", enter, set(), broken)
    elif is_archive(path):
        yield from _Unpacking(path, enter).members(disk_member(path, str(path)), "")
    elif path.is_file():
        yield disk_member(path, path.name)
    else:
        raise InputError(f"There is no file or folder {path}. Check the path.")


Member = Item  # Its released name.
