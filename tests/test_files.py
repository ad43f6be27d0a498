"""A file is written whole or not at all, by the helper and by everything that saves."""

import errno
import os
import stat

import pytest
from views import models

from shift_nb.cli import main
from shift_nb.files import open_atomically, write_atomically


@pytest.fixture
def full_disk(monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", refuse)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_text_is_utf8_with_its_own_line_endings(tmp_path):
    write_atomically(tmp_path / ("n" * 255), "é\r\n\n")
    assert contents(tmp_path) == {"n" * 255: b"\xc3\xa9\r\n\n"}


@pytest.mark.parametrize("old", [{}, {"file": b"old"}])
def test_an_interrupted_write_leaves_the_folder_as_it_was(tmp_path, old):
    for name, data in old.items():
        (tmp_path / name).write_bytes(data)
    with pytest.raises(KeyboardInterrupt), open_atomically(tmp_path / "file") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == old


def test_a_link_stays_a_link_and_a_file_keeps_its_mode(tmp_path):
    file, link = tmp_path / "file", tmp_path / "link"
    file.touch(0o600)
    link.symlink_to(file)
    write_atomically(link, b"new")
    assert link.is_symlink()
    assert (file.read_bytes(), stat.S_IMODE(file.stat().st_mode)) == (b"new", 0o600)


@pytest.mark.parametrize(
    ("name", "kind"), [("missing/file", FileNotFoundError), (".", IsADirectoryError)]
)
def test_an_error_names_the_users_path(tmp_path, name, kind):
    with pytest.raises(kind) as caught:
        write_atomically(tmp_path / name, b"")
    assert caught.value.filename == str(tmp_path / name)


def test_a_full_disk_spares_a_saved_animation(tmp_path, full_disk):
    (tmp_path / "run.html").write_bytes(b"old")
    with pytest.raises(OSError, match=r"No space.*run\.html"):
        models.world_of(models.BALL).run(1).animate().save(tmp_path / "run.html")
    assert contents(tmp_path) == {"run.html": b"old"}


def test_a_full_disk_spares_the_commands_files(tmp_path, full_disk, capsys):
    model, output = tmp_path / "ball.shift", tmp_path / "output"
    model.write_text(models.BALL)
    output.mkdir()
    (output / "transitions.csv").write_bytes(b"old")
    assert main(["run", str(model), "--until", "1", "-o", str(output)]) == 1
    assert "transitions.csv: No space" in capsys.readouterr().err
    assert contents(output) == {"transitions.csv": b"old"}
    # Half a notebook would pass for the student's own work, and never be copied again.
    assert main(["tutorials", str(tmp_path)]) == 1
    assert contents(tmp_path / "tutorials") == {}
