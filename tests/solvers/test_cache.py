"""The kernel cache on a cluster: mixed processors, damaged files, full disks and crowds."""

import errno
import os
import subprocess
import sys
import threading
import tomllib

import filelock
import llvmlite.binding
import numba
import numpy as np
import pytest
from numba.core import caching

from tests.helpers import ROOT
from vbsim.solvers import cache, cache_entries, numba_internals, threads


def double(x):
    return 2 * x


@pytest.fixture
def fresh(tmp_path, monkeypatch, caplog):
    """Return a function that gives a kernel as a new process would see it."""
    monkeypatch.setattr(cache, "said", said := set())
    monkeypatch.setattr(cache_entries, "said", said)
    monkeypatch.setattr(cache_entries._KernelCache, "_takes_turns", True)

    caplog.set_level("WARNING", "vbsim")  # a command run earlier in this process lowers it

    def make(function=double):
        kernel = numba.njit(function)
        cache_entries.keep_in(tmp_path, kernel)
        return kernel

    return make


def is_loaded(kernel):
    assert kernel(1.5) == 3.0
    return bool(kernel.stats.cache_hits)


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def lock_of(folder, function=double):
    return filelock.FileLock(folder / f"{__name__}.{function.__name__}.lock", timeout=0)


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (numba.config, "CPU_NAME", "other"),
        (numba.config, "CPU_FEATURES", "+other"),
        (numba.config, "ENABLE_AVX", not numba.config.ENABLE_AVX),
        (llvmlite.binding, "get_host_cpu_name", lambda: "other"),
        (llvmlite.binding, "get_host_cpu_features", lambda: llvmlite.binding.FeatureMap(other=1)),
        (llvmlite.binding, "get_host_cpu_features", raising(RuntimeError())),
        (numba, "__version__", "9"),
        (llvmlite, "__version__", "9"),
        (np, "__version__", "9"),
        (sys, "version", "9"),
    ],
)
def test_each_machine_has_a_folder_that_the_others_leave(tmp_path, monkeypatch, owner, name, value):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(cache, "_SOLVERS", tmp_path)
    (tmp_path / "__pycache__/vbsim-kernels-outdated").mkdir(parents=True)
    first = cache.kernel_folder.__wrapped__()
    monkeypatch.setattr(owner, name, value)
    second = cache.kernel_folder.__wrapped__()
    assert sorted(first.parent.iterdir()) == sorted([first, second])


def test_machines_told_to_compile_for_one_processor_share_a_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CPU_NAME", "x86-64-v3")
    monkeypatch.setattr(numba.config, "CPU_FEATURES", "")
    first = cache.kernel_folder.__wrapped__()
    monkeypatch.setattr(llvmlite.binding, "get_host_cpu_name", lambda: "other")
    monkeypatch.setattr(llvmlite.binding, "get_host_cpu_features", raising(AssertionError()))
    assert cache.kernel_folder.__wrapped__() == first


def test_a_chosen_place_that_cannot_be_written_is_named(tmp_path, monkeypatch, caplog):
    (file := tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(file))
    monkeypatch.setattr(cache, "_SOLVERS", tmp_path)
    assert cache.kernel_folder.__wrapped__().parent == tmp_path / "__pycache__"
    assert f"NUMBA_CACHE_DIR is not used, since {file} is" in caplog.text


def with_flipped_byte(content):
    place = len(content) // 4  # of a data file, this is in the machine code
    return content[:place] + bytes([content[place] ^ 255]) + content[place + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda old: old[: len(old) // 2], lambda old: old[::-1], with_flipped_byte],
    ids=["empty", "truncated", "garbage", "flipped"],
)
def test_a_damaged_file_is_mended(fresh, tmp_path, caplog, suffix, damage):
    assert not is_loaded(fresh())
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [is_loaded(fresh()), is_loaded(fresh())] == [False, True]
    (message,) = caplog.messages
    assert f"{tmp_path} could not be read" in message


def test_code_under_the_name_of_other_code_is_not_run(fresh, tmp_path):
    kernel = fresh()
    assert (kernel(1.5), kernel(2)) == (3.0, 4)
    of_floats, of_integers = sorted(tmp_path.rglob("*.nbc"))
    of_integers.replace(of_floats)
    assert [is_loaded(fresh()), is_loaded(fresh())] == [False, True]


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EDQUOT, errno.EROFS])
def test_a_disk_that_takes_no_more_is_reported_once(fresh, monkeypatch, caplog, code):
    full = raising(OSError(code, "no room"))
    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", full)
    assert [is_loaded(fresh()), is_loaded(fresh())] == [False, False]
    (message,) = caplog.messages
    assert "(no room)" in message


def test_numbas_other_places_are_never_used(fresh, tmp_path, caplog):
    (tmp_path / "solvers").touch()  # in the way of the subfolder
    assert [is_loaded(fresh()), is_loaded(fresh())] == [False, False]
    assert any("cannot be saved" in message for message in caplog.messages)


@pytest.mark.parametrize("error", [OSError(errno.ENOLCK, "no locks"), NotImplementedError()])
def test_a_file_system_without_locks_still_caches(fresh, monkeypatch, error):
    monkeypatch.setattr(filelock.FileLock, "acquire", raising(error))
    assert [is_loaded(fresh()), is_loaded(fresh())] == [False, True]


def test_a_warm_start_takes_no_lock(fresh, monkeypatch):
    assert not is_loaded(fresh())
    monkeypatch.setattr(cache_entries, "_turn", raising(AssertionError()))
    assert is_loaded(fresh())


def test_a_suspended_holder_is_not_awaited_for_ever(fresh, tmp_path, monkeypatch):
    monkeypatch.setattr(cache_entries, "_PATIENCE_SECONDS", 0.1)
    with lock_of(tmp_path):
        assert not is_loaded(fresh())
    assert not cache_entries._KernelCache._takes_turns


def test_a_failed_compilation_frees_its_lock(fresh, tmp_path):
    kernel = fresh()
    with pytest.raises(numba.TypingError):
        kernel(None)
    with lock_of(tmp_path):
        assert kernel.signatures == []


# Each process reports a miss, and none goes on before its input ends, so all meet a cold cache.
CROWD = """
import sys
import numpy as np
from vbsim.solvers import cache_entries
from vbsim.solvers.loops import dot
turn = cache_entries._turn
def together(path):
    with turn(path) if sys.argv[1] == "holder" else open(sys.executable, "rb"):
        print("missed", flush=True)
        sys.stdin.read()
    return turn(path)
cache_entries._turn = together
print(dot(np.arange(9.0), np.arange(9.0)), len(dot.stats.cache_misses))
"""


def test_of_a_crowd_one_compiles_even_after_the_holder_is_killed(tmp_path):
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": ROOT}
    options["env"] = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    roles = ["holder", "other", "other", "other"]
    holder, *others = [subprocess.Popen([sys.executable, "-c", CROWD, r], **options) for r in roles]
    assert [process.stdout.readline() for process in (holder, *others)] == ["missed\n"] * 4
    for process in others:
        process.stdin.close()
    with holder:
        holder.kill()
    outputs = []
    for process in others:
        with process:
            outputs.append(process.stdout.read())
    assert sorted(outputs) == ["204.0 0\n", "204.0 0\n", "204.0 1\n"]


@pytest.mark.parametrize(
    "removal",
    [
        "sys.modules['numba.core.cgutils'] = None",
        "del numba.config.ENABLE_AVX",
        "del numba.core.cgutils.get_or_insert_function",
        "del numba.core.cpu.CPUTargetOptions.__mro__[1]._nrt",
    ],
)
def test_a_numba_without_a_private_part_is_refused(tmp_path, removal):
    values = np.random.default_rng(0).normal(size=(20, 3))
    np.savetxt(tmp_path / "d.csv", values, delimiter=",", header="y,a,b", comments="")
    script = f"import runpy, sys, numba; {removal}; runpy.run_module('vbsim', run_name='__main__')"
    command = [sys.executable, "-c", script, "fit", tmp_path / "d.csv", "--response", "y"]
    done = subprocess.run([*command, "--jobs", "1"], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 2
    assert f"Versions {numba_internals.OLDEST} to {numba_internals.NEWEST} work" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    "change",
    [
        "numba.njit(lambda: 0)(); del numba.config.ENABLE_AVX",
        "del caching.CompileResultCacheImpl",
        "caching.CacheImpl._locator_classes = property(lambda _: [], lambda *_: None)",
        "caching.IndexDataCacheFile.save = None",
    ],
)
def test_a_numba_that_breaks_only_the_cache_compiles_without_it(tmp_path, change):
    (tmp_path / "one.py").write_text(
        "from vbsim.solvers.compiled import kernel\n"
        "print(kernel(lambda x: x + 1)(1), kernel(lambda x: x + 2)(1))"
    )
    script = f"import numba; from numba.core import caching; {change}; import one"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout == "2 3\n", done.stderr
    assert done.stderr.count("compiles them anew") == 1


def test_the_numbas_named_are_those_allowed():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    beyond = float(numba_internals.NEWEST) + 0.01
    assert f"numba>={numba_internals.OLDEST},<{beyond:.2f}" in project["dependencies"]


def test_threads_work_with_a_blas_that_threadpoolctl_does_not_see(monkeypatch):
    monkeypatch.setattr(threads, "_blas", list)
    with threads.using_threads(2):
        assert threads.thread_map(double, range(3)) == [0, 2, 4]


class PerThreadBlas(threading.local):
    """As MKL, or OpenBLAS with OpenMP."""

    num_threads = 8

    def set_num_threads(self, count):
        self.num_threads = count


def test_a_limit_that_holds_for_one_thread_is_set_in_every_thread_of_every_fit(monkeypatch):
    blas, counts = PerThreadBlas(), []
    monkeypatch.setattr(threads, "_blas", lambda: [blas])

    def fit():
        with threads.using_threads(2):
            counts.extend([blas.num_threads, threads.started(lambda: blas.num_threads)()])

    with threads.using_threads(1):
        (other := threading.Thread(target=fit)).start()
        other.join()
    fit()
    assert counts == [1] * 4
    assert blas.num_threads == 8


def test_a_folder_that_denies_writing_is_tried_once(tmp_path, monkeypatch):
    assert cache._is_writable(tmp_path)
    assert not list(tmp_path.iterdir())
    tries = []

    def denied(name, *_):
        tries.append(name)
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(os, "open", denied)
    assert not cache._is_writable(tmp_path)
    assert len(tries) == 1
