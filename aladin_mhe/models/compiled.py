"""Models as machine code. Once that is cached, loading it needs neither CasADi nor a compiler."""

import functools
import hashlib
from pathlib import Path
from typing import Any

from aladin_mhe.aladin import compiler
from aladin_mhe.models import layout  # noqa: F401  (declares what a library holds)
from aladin_mhe.models.base import FrameModel, SensorModel
from aladin_mhe.models.motion import DifferentialDrive
from aladin_mhe.models.registry import BUILT_IN, FORMULATIONS, sensor_model

_FOLDER = Path(__file__).parent
SOURCES = [*_FOLDER.glob('*.py'), *_FOLDER.glob('*.h')]
_LIBRARIES: list[Any] = []  # a library is unloaded once nothing refers to it

Model = SensorModel | DifferentialDrive


@functools.cache
def compiled(model: Model) -> Any:
    """The model's library, with what layout.h declares."""
    name = f'{type(model).__name__}-{model_key(model).hex()}'
    return compiler.load(name, [], lambda: _source(model))


@functools.cache
def compiled_for_mapping(model: Model) -> Any:
    """`linearise` of layout.h, with the landmark among its unknowns."""

    def source() -> str:
        from aladin_mhe.models import codegen

        return codegen.mapping_source(model)

    library = compiler.load(f'{type(model).__name__}-map-{model_key(model).hex()}', [], source)
    _LIBRARIES.append(library)
    return library.linearise


@functools.cache
def model_key(model: Model) -> bytes:
    """Eight bytes that name the model's code, for two processes to tell that they have the same."""
    kind = type(model)
    # A user's residual can depend on any file, so its code is generated to see if it has changed.
    text = '' if kind.__module__.startswith(f'{__package__}.') else _source(model)
    return hashlib.sha256(f'{kind.__name__} {_digest()} {text}'.encode()).digest()[:8]


def built_in() -> list[Model]:
    return [*(entry.motion for entry in FORMULATIONS.values()), *map(sensor_model, BUILT_IN)]


def _source(model: Model) -> str:
    from aladin_mhe.models import codegen

    if isinstance(model, FrameModel):
        return codegen.frame_source(model)
    if isinstance(model, SensorModel):
        return codegen.sensor_source(model)
    return codegen.motion_source(model)


@functools.cache
def _digest() -> str:
    return compiler.digest(SOURCES)
