import os
import subprocess
import sys

import pytest

from aladin_mhe.aladin import compiler
from aladin_mhe.errors import SetupError

SOURCE = 'int answer(void) { return 42; }'
compiler.ffi.cdef('int answer(void);')


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv('XDG_CACHE_HOME', str(tmp_path))


def test_five_processes_that_start_together_build_once():
    script = (
        'from aladin_mhe.aladin import compiler\n'
        'compiler.ffi.cdef("int answer(void);")\n'
        f'print(compiler.load("tiny", [], lambda: print("built") or {SOURCE!r}).answer())'
    )
    command = [sys.executable, '-c', script]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(5)]
    words = [word for process in processes for word in process.communicate()[0].split()]
    assert sorted(words) == ['42'] * 5 + ['built']


def test_a_missing_compiler_says_what_to_install(monkeypatch):
    monkeypatch.setenv('PATH', os.devnull)
    monkeypatch.delenv('CC', raising=False)
    with pytest.raises(SetupError, match=r'no C compiler.*build-essential'):
        compiler.load('tiny', [], lambda: SOURCE)


def test_an_emulated_arm_gets_no_flags_of_its_host(monkeypatch):
    monkeypatch.setattr(compiler.platform, 'machine', lambda: 'aarch64')
    assert compiler._extensions.__wrapped__() == []


def test_a_changed_input_is_built_anew(tmp_path):
    source = tmp_path / 'tiny.c'
    for value in (1, 2):
        source.write_text(f'int answer(void) {{ return {value}; }}')
        assert compiler.load('tiny', [source], source.read_text).answer() == value


def test_a_damaged_library_is_built_anew(tmp_path):
    script = (
        f'from aladin_mhe.aladin import compiler; compiler.load("tiny", [], lambda: {SOURCE!r})'
    )
    subprocess.run([sys.executable, '-c', script], check=True)
    next(tmp_path.rglob('*.so')).write_bytes(b'')
    assert compiler.load('tiny', [], lambda: SOURCE).answer() == 42


def test_one_build_does_not_wait_for_another():
    def source():  # runs under the lock of its own library
        code = f'from aladin_mhe.aladin import compiler; compiler.load("b", [], lambda: {SOURCE!r})'
        subprocess.run([sys.executable, '-c', code], check=True, timeout=60)
        return SOURCE

    assert compiler.load('a', [], source).answer() == 42


def test_added_flags_are_not_answered_from_the_cache(monkeypatch):
    careless = 'int answer(void) { int unused; return 42; }'
    monkeypatch.delenv('ALADIN_MHE_CFLAGS', raising=False)
    assert compiler.load('tiny', [], lambda: careless).answer() == 42
    monkeypatch.setenv('ALADIN_MHE_CFLAGS', '-Wall -Werror')
    with pytest.raises(SetupError, match='unused'):
        compiler.load('tiny', [], lambda: careless)
