"""Output files: drafts, links, pipes, modes, and what a redirected output holds."""

import os
import stat
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from vbsim.cli import outputs
from vbsim.cli.outputs import check_outputs, write_file, writing
from vbsim.errors import InputError

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs links, pipes or modes")
windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows refuses this")


def drafts(folder):
    return sorted(folder.glob(".vbsim-*"))


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def age(path):
    os.utime(path, (time.time() - 7200,) * 2)


def test_two_writers_with_one_process_id_keep_their_own_content(here):
    with writing(here / "a") as first, writing(here / "b") as second:
        first.write(b"a")
        second.write(b"b")
    assert {path.name: path.read_bytes() for path in here.iterdir()} == {"a": b"a", "b": b"b"}


def test_a_failure_keeps_the_old_file_and_leaves_no_draft(here):
    write_file(here / "a", b"old")
    with pytest.raises(InputError, match="cannot write it: No space"), writing(here / "a") as file:
        file.write(b"new")
        raise OSError(28, "No space left")
    assert (here / "a").read_bytes() == b"old"
    assert not drafts(here)


def test_only_a_draft_that_is_old_and_not_held_is_cleared(here):
    with writing(here / "slow") as file:
        (live,) = drafts(here)
        stale, recent = here / ".vbsim-1.part", here / ".vbsim-2.part"
        stale.touch()
        recent.touch()
        age(stale)
        age(live)
        write_file(here / "other", b"")
        assert set(drafts(here)) == {live, recent}
        file.write(b"done")
    assert (here / "slow").read_bytes() == b"done"


@posix
@pytest.mark.parametrize("is_dangling", [False, True])
def test_a_link_is_written_through(here, is_dangling):
    if not is_dangling:
        write_file(here / "far/real", b"old")
    (link := here / "link").symlink_to("far/real")
    check_outputs({"--to": link}, [])
    write_file(link, b"new")
    assert link.is_symlink()
    assert (here / "far/real").read_bytes() == b"new"
    with pytest.raises(InputError, match="an input file"):
        check_outputs({"--to": link}, [here / "far/real"])


@posix
def test_a_loop_of_links_is_refused(here):
    (here / "loop").symlink_to("loop")
    with pytest.raises(InputError, match="loop: cannot write it"):
        check_outputs({"--to": here / "loop"}, [])


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_new_file_follows_the_umask_and_an_old_one_keeps_its_mode(here, mode):
    usual, path = os.umask(0o027), here / "a"
    try:
        write_file(path, b"")
        assert mode_of(path) == 0o640
        path.chmod(mode)
        with writing(path):
            assert [mode_of(draft) for draft in drafts(here)] == [0o600]
    finally:
        os.umask(usual)
    assert mode_of(path) == mode


@posix
def test_a_pipe_gets_the_content_and_is_refused_without_a_reader(here, monkeypatch, capsys):
    os.mkfifo(pipe := here / "pipe")
    content = b"more than a pipe holds" * 10_000
    with ThreadPoolExecutor() as pool:
        read = pool.submit(pipe.read_bytes)
        check_outputs({"--to": pipe}, [])
        write_file(pipe, content)
        assert read.result() == content
    monkeypatch.setattr(outputs, "_READER_SECONDS", 0.1)
    with pytest.raises(InputError, match="no program reads it"):
        write_file(pipe, content)
    assert "Waiting up to 0.1 seconds" in capsys.readouterr().err
    assert pipe.is_fifo()


@posix
def test_standard_output_keeps_what_it_had(capfd):
    os.write(1, b"before ")
    write_file(Path("/dev/fd/1"), b"file ")
    os.write(1, b"after")
    assert capfd.readouterr().out == "before file after"


@windows
def test_the_null_device_takes_any_number_of_outputs():
    check_outputs({"--save": Path("NUL"), "--predictions": Path("NUL")}, [])
    write_file(Path("NUL"), b"gone")


@windows
def test_a_file_that_is_open_is_refused_and_kept(here):
    write_file(path := here / "a.csv", b"old")
    with path.open("rb"), pytest.raises(InputError, match="open in another program"):
        write_file(path, b"new")
    assert path.read_bytes() == b"old"
    assert not drafts(here)


@windows
@pytest.mark.parametrize("name", ["ab:c.csv", "what?.csv", "aux.csv"])
def test_a_name_that_windows_forbids_is_refused_before_the_work(here, name):
    with pytest.raises(InputError, match="Windows does not allow"):
        check_outputs({"--to": here / name}, [])


def test_redirected_output_is_utf8_with_plain_line_ends_in_any_code_page(here):
    (here / "s.yaml").write_text("cases: [{name: a, n: 9, p: 2, signal: [1]}]\nmethods: [oracle]")
    done = subprocess.run(
        [sys.executable, "-m", "vbsim", "replay", "s.yaml", "a", "1", "--save", "data"],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        input=b"",
        capture_output=True,
        check=True,
    )
    assert "ℓ2 error".encode() in done.stdout
    assert b"\r" not in done.stdout + (here / "data/X.csv").read_bytes()
    assert (here / "data/X.csv").read_bytes().startswith(b"x1,x2\n")
