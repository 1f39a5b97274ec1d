import os
import stat

import pytest

from mqsref import InputError
from mqsref.files.atomic import writing


def write(path, content, then=lambda: None):
    with writing(path, "path") as file:
        file.write(content)
        then()


def interrupt():
    raise KeyboardInterrupt


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write(tmp_path / "p", b"old")
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "p", b"new", interrupt)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_links_and_permissions_stay(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(mode=0o640)
    link.symlink_to(real)
    write(link, b"new")
    assert (link.is_symlink(), real.read_bytes()) == (True, b"new")
    assert stat.S_IMODE(real.stat().st_mode) == 0o640


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write(tmp_path / "pipe", b"through")
    assert os.read(reader, 99) == b"through"
    assert (tmp_path / "pipe").is_fifo()
    os.close(reader)


@pytest.mark.parametrize("name", [".", "absent/p", "absent/", "p" * 999, "nul\0"])
def test_what_cannot_be_written(tmp_path, name):
    with pytest.raises(InputError, match="can be written"):
        write(f"{tmp_path}/{name}", b"")
    assert not list(tmp_path.iterdir())
