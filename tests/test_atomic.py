"""A file or a folder that is replaced is never open to more people, even for a moment."""

import os
import stat
import struct
from pathlib import Path

import pytest

from graphtv._base._atomic import atomic_folder, atomic_write

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
as_root = pytest.mark.skipif(
    os.name != "posix" or os.getuid() != 0, reason="needs to change owners"
)


@pytest.fixture(autouse=True)
def usual_umask():
    earlier = os.umask(0o022)
    yield
    os.umask(earlier)


def mode(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


def made(path, permissions):
    path.touch()
    path.chmod(permissions)
    return path


@pytest.mark.parametrize("permissions", [0o600, 0o640, 0o666, 0o755])
def test_a_file_keeps_its_mode_and_is_private_meanwhile(tmp_path, permissions):
    with atomic_write(made(tmp_path / "a", permissions)) as file:
        assert mode(file.name) == 0o600
    assert mode(tmp_path / "a") == permissions


def test_new_ones_follow_the_umask(tmp_path):
    with atomic_write(tmp_path / "a"), atomic_folder(tmp_path / "b"):
        pass
    assert (mode(tmp_path / "a"), mode(tmp_path / "b")) == (0o644, 0o755)


@as_root
def test_the_owner_and_the_group_are_kept(tmp_path):
    os.chown(made(tmp_path / "a", 0o640), 1234, 4321)
    with atomic_write(tmp_path / "a"):
        pass
    status = (tmp_path / "a").stat()
    assert (status.st_uid, status.st_gid, mode(tmp_path / "a")) == (1234, 4321, 0o640)


@as_root
@pytest.mark.parametrize(("before", "after"), [(0o640, 0o600), (0o664, 0o644), (0o604, 0o600)])
def test_another_group_gains_nothing(tmp_path, monkeypatch, before, after):
    def refuse(*_):
        raise PermissionError

    os.chown(made(tmp_path / "a", before), -1, 4321)
    monkeypatch.setattr(os, "chown", refuse)
    with atomic_write(tmp_path / "a"):
        pass
    assert mode(tmp_path / "a") == after


def test_an_access_list_is_kept_and_none_is_inherited(tmp_path):
    # The owner and user 1234 may read and write, and the owning group nothing.
    entries = [(1, 6, -1), (2, 6, 1234), (4, 0, -1), (16, 6, -1), (32, 0, -1)]
    listed = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    shared, plain = made(tmp_path / "shared", 0o600), made(tmp_path / "plain", 0o640)
    try:
        os.setxattr(shared, "system.posix_acl_access", listed)
        os.setxattr(tmp_path, "system.posix_acl_default", listed)
    except (OSError, AttributeError):
        pytest.skip("this file system has no access lists")
    with atomic_write(shared), atomic_write(plain):
        pass
    assert os.getxattr(shared, "system.posix_acl_access") == listed
    assert "system.posix_acl_access" not in os.listxattr(plain)


@pytest.mark.parametrize(
    ("top", "inner", "files", "meanwhile"),
    [(0o700, 0o755, 0o644, 0o700), (0o755, 0o700, 0o600, 0o700), (0o775, 0o770, 0o660, 0o770)],
)
def test_a_folder_and_all_in_it_keep_their_modes(tmp_path, top, inner, files, meanwhile):
    store = tmp_path / "store"
    (store / "old").mkdir(parents=True)
    made(store / "old" / "chunk", files)
    made(store / "about", files | 0o044)
    (store / "old").chmod(inner)
    store.chmod(top)
    with atomic_folder(store) as folder:
        assert mode(folder) == meanwhile
        (folder / "new").mkdir()
        (folder / "new" / "chunk").touch()
    assert [mode(store / name) for name in ("", "new", "new/chunk")] == [top, inner, files]
