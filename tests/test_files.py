import os

import pytest

from hscop._files import check_output, write_atomically

posix = pytest.mark.skipif(os.name != "posix", reason="needs links and permission bits")


@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(error, tmp_path, monkeypatch):
    def fail(descriptor):
        raise error

    write_atomically(tmp_path / "model", b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(error)):
        write_atomically(tmp_path / "model", b"new")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"model": b"old"}


@posix
def test_permissions_and_links_are_as_after_a_plain_write(tmp_path):
    plain, file, link = tmp_path / "plain", tmp_path / "file", tmp_path / "link"
    plain.write_bytes(b"")
    write_atomically(file, b"old")
    assert file.stat().st_mode == plain.stat().st_mode
    file.chmod(0o600)
    link.symlink_to(file)
    write_atomically(link, b"new")
    assert (file.read_bytes(), file.stat().st_mode & 0o777) == (b"new", 0o600)
    with pytest.raises(ValueError, match="is an input"):
        check_output(link, file)
