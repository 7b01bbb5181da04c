import errno

import pytest

from beamsight.errors import InputError
from beamsight.formats.atomic import atomic_path, write_atomic


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_atomic(path := tmp_path / "new folder" / "out.csv", "old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert (path.read_text(), list(path.parent.iterdir())) == ("old", [path])


def test_a_secret_is_never_readable_by_others(tmp_path):
    with atomic_path(path := tmp_path / "key", 0o600) as scratch:
        assert scratch.stat().st_mode & 0o077 == 0
    assert path.stat().st_mode & 0o077 == 0


def test_a_folder_is_not_replaced(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        write_atomic(tmp_path, "text")


def test_a_full_disk_names_the_file(tmp_path):
    with pytest.raises(OSError, match=r"out\.csv"), atomic_path(tmp_path / "out.csv"):
        raise OSError(errno.ENOSPC, "No space left on device")
