import os
import stat
from types import SimpleNamespace

import pytest

import pymc_betagraph as bg
from pymc_betagraph.output import whole_file

pytestmark = pytest.mark.skipif(os.name != "posix", reason="modes, links and pipes are POSIX's")


def write(path, text, overwrite=True):
    with whole_file(path, overwrite) as scratch:
        scratch.write_text(text)


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode(tmp_path, mode):
    path = tmp_path / "private"
    path.touch()
    path.chmod(mode)
    write(path, "new")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", mode)


def test_a_link_stays_and_its_target_is_written(tmp_path):
    (tmp_path / "runs").mkdir()
    link, target = tmp_path / "latest", tmp_path / "runs" / "first"
    link.symlink_to("runs/first")
    for text in ("made", "replaced"):
        write(link, text)
        assert (link.is_symlink(), target.read_text()) == (True, text)
    with pytest.raises(bg.InputError, match="latest' exists"):
        write(link, "refused", overwrite=False)
    assert list(target.parent.iterdir()) == [target]


def test_only_a_regular_file_is_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "loop").symlink_to("loop")
    for name, problem in (
        ("pipe", "regular"),
        ("loop", "regular"),
        ("", "a folder"),
        ("a/b", "exist"),
    ):
        with pytest.raises(bg.InputError, match=problem):
            write(tmp_path / name, "text")
    assert (tmp_path / "pipe").is_fifo()


def test_a_folder_that_refuses_entries_is_an_error_whatever_access_says(tmp_path, monkeypatch):
    """As on Windows, where `os.access` calls every folder writable."""
    attempts = []

    def refuse(path, *_, **__):
        attempts.append(path)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "access", lambda *_, **__: True)
    monkeypatch.setattr(os, "mkdir", refuse)
    with pytest.raises(bg.InputError, match="its folder is not writable"):
        write(tmp_path / "table.csv", "text")
    assert len(attempts) == 1


@pytest.mark.parametrize(("platform", "private"), [("win32", False), ("linux", True)])
def test_a_draft_is_private_only_where_the_file_will_not_inherit_that(
    tmp_path, monkeypatch, platform, private
):
    """Windows makes a folder private for the mode 0o700 alone, and its files inherit that."""
    modes, make = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode: (modes.append(mode), make(path, mode)))
    monkeypatch.setattr("pymc_betagraph.output.sys", SimpleNamespace(platform=platform))
    write(tmp_path / "table.csv", "text")
    assert {mode == 0o700 for mode in modes} == {private}
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]
