"""Builds `tf2_msgs` with ROS's own generators, which come with the ROS wheels. No CMake needed.

Run as a program, by `tf_message`: the generators are large and take over standard output.
"""

import os
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np
from rosidl_adapter import convert_to_idl
from rosidl_generator_c.cli import GenerateC
from rosidl_generator_py.cli import GeneratePython
from rosidl_typesupport_c.cli import GenerateCTypesupport
from rosidl_typesupport_fastrtps_c.cli import GenerateFastRTPSCTypesupport
from rosidl_typesupport_introspection_c.cli import GenerateIntrospectionCTypesupport

PACKAGE = 'tf2_msgs'
DEFINITION = 'geometry_msgs/TransformStamped[] transforms\n'
PREFIX = Path(sys.prefix)

# In link order: each library's name, sources, and what it needs besides those before it. The
# names are the ones that ROS looks for.
LIBRARIES = (
    (
        'libtf2_msgs__rosidl_generator_c.so',
        ('msg/detail/*__functions.c', 'msg/detail/*__description.c'),
        ('geometry_msgs__rosidl_generator_c', 'rosidl_runtime_c', 'rcutils'),
    ),
    (
        'libtf2_msgs__rosidl_typesupport_introspection_c.so',
        ('msg/detail/*__type_support.c',),
        ('geometry_msgs__rosidl_typesupport_introspection_c', 'rosidl_typesupport_introspection_c'),
    ),
    (
        'libtf2_msgs__rosidl_typesupport_fastrtps_c.so',
        ('msg/detail/*__type_support_c.cpp',),
        (
            'geometry_msgs__rosidl_typesupport_fastrtps_c',
            'rosidl_typesupport_fastrtps_c',
            'fastcdr',
        ),
    ),
    (
        'tf2_msgs_s__rosidl_typesupport_c.so',
        ('msg/*__type_support.cpp', 'msg/*_s.c', '*.ep.rosidl_typesupport_c.c'),
        ('geometry_msgs__rosidl_generator_py', 'rosidl_typesupport_c', 'stdc++'),
    ),
)


def generate(folder: Path) -> None:
    """Write the package's Python and C sources into `folder`."""
    os.environ['AMENT_PREFIX_PATH'] = str(PREFIX)  # where the generators find their templates
    message = Path('msg/TFMessage.msg')
    (folder / message).parent.mkdir(parents=True)
    (folder / message).write_text(DEFINITION)
    (folder / '__init__.py').touch()
    convert_to_idl(folder, PACKAGE, message, folder)
    interfaces = [f'{folder}:{message.with_suffix(".idl")}']
    for generator in (
        GenerateC,
        GeneratePython,
        GenerateCTypesupport,
        GenerateFastRTPSCTypesupport,
        GenerateIntrospectionCTypesupport,
    ):
        generator(generator.__name__).generate(PACKAGE, interfaces, [PREFIX / 'share'], folder)


def compile_libraries(folder: Path) -> None:
    headers = [folder.parent, sysconfig.get_path('include'), np.get_include()]
    headers += [PREFIX / 'include', *sorted((PREFIX / 'include').iterdir())]
    command = [*shlex.split(os.environ.get('CC', 'cc')), '-shared', '-fPIC', '-w']
    command += [f'-I{path}' for path in headers]
    command += [f'-L{PREFIX / "lib"}', f'-L{folder}', '-Wl,--no-as-needed,-rpath,$ORIGIN']
    earlier: list[str] = []
    for name, patterns, needs in LIBRARIES:
        sources = [str(path) for pattern in patterns for path in folder.glob(pattern)]
        earlier += [f'-l{library}' for library in needs]
        output = [f'-Wl,-soname,{name}', '-o', str(folder / name)]
        if status := subprocess.call([*command, *sources, *earlier, *output]):
            sys.exit(status)
        earlier.append(f'-l:{name}')


if __name__ == '__main__':
    target = Path(sys.argv[1]) / PACKAGE
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        generate(Path(scratch, PACKAGE))
        compile_libraries(Path(scratch, PACKAGE))
        Path(scratch, PACKAGE).rename(target)  # so that it appears whole or not at all
