import pickle
import signal
import sys
from contextlib import nullcontext, redirect_stdout
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_limits

from vbsim.cli.app import main
from vbsim.datafiles import reading
from vbsim.datafiles.formats import blocks
from vbsim.datafiles.formats.rows import from_text
from vbsim.errors import InputError
from vbsim.plugins.r.session import close_r
from vbsim.running import supervisor
from vbsim.running.options import RunOptions
from vbsim.running.worker import Requests
from vbsim.stages import listening

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=12,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    with threadpool_limits(1):
        yield


class WorkerInThisProcess:
    """Answers as a worker process does, without the second that it takes to start one."""

    def __init__(self, on_note, home):
        self.loaded, self._requests = set(), Requests()

    def call(self, action, *arguments, timeout=None):
        assert timeout is None, "a time limit needs @pytest.mark.processes"
        # Kernels may compile in a second thread, whose redirection would outlast the first's.
        quiet = nullcontext() if action == "compile" else redirect_stdout(sys.stderr)
        with quiet, listening(lambda _: None):
            answer, problem = self._requests.answer(action, pickle.loads(pickle.dumps(arguments)))
        if problem:
            raise InputError(problem)
        return answer

    def kill(self):
        close_r()

    def hang_up(self): ...

    def wait_if_parent(self, deadline): ...


@pytest.fixture(autouse=True)
def workers(request, monkeypatch):
    """Studies run in the test's own process, one fit at a time, unless it is marked `processes`."""
    if not request.node.get_closest_marker("processes"):
        monkeypatch.setattr(supervisor, "WorkerProcess", WorkerInThisProcess)
        monkeypatch.setattr(RunOptions, "workers", 1)


@pytest.fixture(autouse=True)
def both_readers(monkeypatch):
    """Every text file that a test reads is also read without Arrow, and the two must agree."""

    def outcome(*arguments):
        try:
            return from_text(*arguments)
        except InputError as error:
            return error

    def checked(*arguments):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(blocks, "parsed_block", lambda *_: None)
            careful = outcome(*arguments)
        quick = outcome(*arguments)
        if isinstance(quick, InputError):
            assert repr(quick) == repr(careful)
            raise quick
        assert_array_equal(quick.values, careful.values, strict=True)
        assert vars(quick) | {"values": None} == vars(careful) | {"values": None}
        return quick

    monkeypatch.setattr(reading, "from_text", checked)


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(here, monkeypatch, capfd):
    """The command line in this process, which saves its start-up, working in tmp_path."""

    def call(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["vbsim", *map(str, arguments)])
        handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            with pytest.raises(SystemExit) as stop:
                main()
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
        out, err = capfd.readouterr()
        assert stop.value.code == status, out + err
        return SimpleNamespace(out=out, err=err)

    return call
