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
