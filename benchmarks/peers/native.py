"""Calls CasADi functions at their least cost: as compiled C, on fixed buffers."""

import os
import shlex
import subprocess
import tempfile
from pathlib import Path

import casadi as ca
import numpy as np

_FLAGS = '-O3 -march=native -fno-math-errno'


def compiled(function: ca.Function, libraries: tuple[str, ...] = ()) -> ca.Function:
    """`function` as optimised C, linked with `libraries` of those that come with CasADi."""
    home = Path(ca.__file__).parent
    with tempfile.TemporaryDirectory() as folder:
        generator = ca.CodeGenerator('peer.c')
        generator.add(function)
        source, library = generator.generate(f'{folder}/'), f'{folder}/peer.so'
        command = shlex.split(f'{os.getenv("CC", "cc")} {os.getenv("CFLAGS", _FLAGS)}')
        command += ['-shared', '-fPIC', source, '-o', library]
        command += [f'-I{home}/include', f'-L{home}', f'-Wl,-rpath,{home}']
        subprocess.run([*command, *(f'-l{name}' for name in (*libraries, 'm'))], check=True)
        return ca.external(function.name(), library)


class Buffered:
    """Write into `inputs`, `call()`, and read `outputs`: nothing is converted or allocated."""

    def __init__(self, function: ca.Function) -> None:
        self._buffer, self.call = function.buffer()
        self.inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self.outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for i, array in enumerate(self.inputs):
            self._buffer.set_arg(i, memoryview(array))
        for i, array in enumerate(self.outputs):
            self._buffer.set_res(i, memoryview(array))
