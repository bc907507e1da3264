import gc
import io
import os
import tarfile
import tempfile
import zipfile

import pytest
from support.published import write, zipped

import hiosc_jax as hiosc
from hiosc_jax.errors import InputError
from hiosc_jax.reading.files import archives

FILES = {"s10/a.csv": b"ten", "s2/a.csv": b"two", "s2/b.csv": b""}
JUNK = {"__MACOSX/s2/._a.csv": b"x", "s2/.DS_Store": b"x", "Desktop.ini": b"x"}


def tarred(files, mode="w:xz", links=()):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode=mode) as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
        for name, target in links:
            entry = tarfile.TarInfo(name)
            entry.type, entry.linkname = tarfile.SYMTYPE, target
            archive.addfile(entry)
    return content.getvalue()


def contents(path):
    found = {}
    for member in reversed(list(archives.walk(path))):
        with member.open() as file:
            found[member.name] = file.read()
        assert member.size == len(found[member.name])
    return dict(reversed(found.items()))


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("d.zip", zipped),
        ("no_suffix", zipped),
        ("d.tar.xz", tarred),
        ("download.bin", tarred),
        ("d.tgz", lambda files: tarred(files, "w:gz")),
        ("d.tar", lambda files: tarred(files, "w")),
    ],
)
def test_an_archive_reads_as_its_folder_does(tmp_path, name, pack):
    write(tmp_path, {name: pack(FILES | JUNK)})
    folder = contents(write(tmp_path / "folder", FILES | JUNK))
    assert folder == FILES
    assert list(folder) == ["s2/a.csv", "s2/b.csv", "s10/a.csv"]
    assert list(contents(tmp_path / name).items()) == list(folder.items())


def test_nested_archives_are_folders_but_workbooks_are_files(tmp_path):
    workbook = zipped({"[Content_Types].xml": "<x/>"})
    inner = tarred({"./c.zip": zipped({"deep\\d.csv": "d"}), "book.xlsx": workbook})
    write(tmp_path, {"a.zip": zipped({"b.tar.xz": inner}), "e.xlsx": workbook})
    assert contents(tmp_path) == {
        "a.zip/b.tar.xz/book.xlsx": workbook,
        "a.zip/b.tar.xz/c.zip/deep/d.csv": b"d",
        "e.xlsx": workbook,
    }
    assert contents(tmp_path / "e.xlsx") == {"e.xlsx": workbook}


def test_a_zipped_member_can_seek(tmp_path):
    (member,) = archives.walk(write(tmp_path, {"a.zip": zipped({"a": "0123456789"})}))
    with member.open() as file:
        assert file.seek(-3, os.SEEK_END) == file.tell() == 7
        assert file.read() == b"789"
        file.seek(1)
        assert file.read(2) == b"12"


def test_unpacked_files_last_as_long_as_their_members(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    members = list(archives.walk(write(tmp_path, {"d.tar.xz": tarred(FILES)}) / "d.tar.xz"))
    gc.collect()
    assert len(list(scratch.glob("*/*"))) == 3
    del members
    gc.collect()
    assert not list(scratch.iterdir())


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs /dev/fd")  # noqa: PTH112
def test_many_zips_hold_no_file_open(tmp_path):
    write(tmp_path, {"all.zip": zipped({f"{n}.zip": zipped({"a": "a"}) for n in range(50)})})
    before = len(os.listdir("/dev/fd"))  # noqa: PTH208
    members = list(archives.walk(tmp_path))
    assert len(members) == 50
    assert len(os.listdir("/dev/fd")) <= before  # noqa: PTH208


def test_members_stay_inside(tmp_path):
    write(tmp_path, {"up.zip": zipped({"../a.csv": "a"}), "other.csv": "other"})
    with pytest.raises(InputError, match="points outside"):
        contents(tmp_path / "up.zip")
    links = [("link.csv", str(tmp_path / "other.csv"))]
    write(tmp_path, {"links.tar.xz": tarred({"/top/a.csv": b"a"}, links=links)})
    assert contents(tmp_path / "links.tar.xz") == {"top/a.csv": b"a"}


def test_a_folder_that_links_to_itself_is_walked_once(tmp_path):
    (write(tmp_path, FILES) / "s2" / "loop").symlink_to(tmp_path)
    assert contents(tmp_path) == FILES


def test_nesting_is_limited(tmp_path):
    content = zipped({"a.csv": "a"})
    for _ in range(archives.MAX_NESTING - 1):
        content = zipped({"a.zip": content})
    assert list(contents(write(tmp_path, {"a.zip": content})).values()) == [b"a"]
    with pytest.raises(InputError, match="deeper than the limit of 6"):
        contents(write(tmp_path, {"a.zip": zipped({"a.zip": content})}))


@pytest.mark.parametrize(("name", "pack"), [("a.zip", zipped), ("a.tar.xz", tarred)])
@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("MAX_MEMBERS", 3, "limit of 3 files"),
        ("MAX_UNPACKED_BYTES", 1000, "unpacks to more than"),
        ("RATIO_FREE_BYTES", 1000, "200 times its size"),
    ],
)
def test_count_and_size_are_limited(tmp_path, monkeypatch, name, pack, limit, value, message):
    write(tmp_path, {name: pack({**FILES, "zeros": bytes(1 << 20)})})
    assert len(contents(tmp_path)) == 4
    monkeypatch.setattr(archives, limit, value)
    with pytest.raises(InputError, match=message):
        next(archives.walk(tmp_path))


@pytest.mark.parametrize(("name", "pack"), [("a.zip", zipped), ("a.tar.xz", tarred)])
def test_a_cut_off_download_is_named(tmp_path, name, pack):
    content = pack({f"{n}.csv": str(list(range(n, 3000))).encode() for n in range(3)})
    with pytest.raises(InputError, match=f"{name} is damaged or cut short"):
        contents(write(tmp_path, {name: content[: len(content) // 2]}))


def test_a_changed_byte_is_noticed(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "1234567")
    changed = (tmp_path / "a.zip").read_bytes().replace(b"1234567", b"1234568")
    with pytest.raises(InputError, match=r"a\.csv in .*a\.zip is damaged"):
        contents(write(tmp_path, {"a.zip": changed}))


def test_a_missing_path_is_named(tmp_path):
    with pytest.raises(InputError, match="no file or folder .*absent"):
        contents(tmp_path / "absent")


@pytest.mark.parametrize(
    ("suffix", "mode"), [("tar", "w"), ("tgz", "w:gz"), ("txz", "w:xz"), ("tbz2", "w:bz2")]
)
def test_a_pattern_sees_through_every_kind_of_archive(tmp_path, suffix, mode):
    rows = "".join(f"{n / 50},0.{n % 7},0.1,1\n" for n in range(200))
    table = f"time,acc_x,acc_y,acc_z\n{rows}".encode()
    write(tmp_path, {f"{name}.{suffix}": tarred({"walk.csv": table}, mode) for name in ("a", "b")})
    found = hiosc.read(tmp_path, path_pattern="{subject}/{activity}.csv")
    assert [recording.subject for recording in found] == ["a", "b"]
