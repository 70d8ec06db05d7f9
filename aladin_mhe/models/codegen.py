"""Turns a model into C: its value and its Jacobian. See layout.h."""

import math
import re
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import casadi as ca

from aladin_mhe.errors import SettingsError
from aladin_mhe.models.base import PLACEMENT, FrameModel, SensorModel
from aladin_mhe.models.layout import layout, row_width
from aladin_mhe.models.motion import DifferentialDrive, Motion, OdometryCalibration
from aladin_mhe.models.symbolic import rotate

# A generated function has a fixed signature, whichever of its arguments the model needs.
_PREAMBLE = '#pragma GCC diagnostic ignored "-Wunused-parameter"\n'
_CALL = """
__attribute__((nonnull))
static inline void {name}_once(const double *z, const double *row, double *restrict out) {{
    const double *arg[{inputs}] = {{z, row}};
    double *res[{outputs}] = {{out}}, w[{work}];
    casadi_int iw[{integers}];
    {name}_generated(arg, res, iw, w, 0);
}}
"""
_FUNCTION = """
__attribute__((flatten, nonnull))
void {name}(int size, const double *z, const double *row, int count, double *restrict out) {{
    {name}_once(z, row, out);
}}
"""
_BATCH = """
__attribute__((flatten, nonnull))
void {name}(const double *u, const double *row, const double *restrict fields, int count,
            double *restrict out) {{
    double z[{size} + {c.ROW_DELAY}], reading[{columns}], result[{outputs}];
    for (int i = 0; i < {size}; i++) z[i] = u[i];
    for (int i = 0; i < {c.ROW_DELAY}; i++) z[{size} + i] = row[i];
    for (int k = 0; k < count; k++) {{
        for (int i = 0; i < {columns}; i++)
            reading[i] = fields[{c.FRAME_HEAD} + i * {c.MOST_READINGS} + k];
        {name}_once(z, reading, result);
        for (int i = 0; i < {outputs}; i++) out[i * {c.MOST_READINGS} + k] = result[i];
    }}
}}
"""


def motion_source(model: DifferentialDrive) -> str:
    """The next pose, from a pose, the process noise in sigmas, and the calibration."""
    pose, noise = ca.SX.sym('pose', 3), ca.SX.sym('noise', 3)
    calibration = ca.SX.sym('calibration', len(OdometryCalibration._fields))
    row = ca.SX.sym('row', layout.MOTION_WIDTH)
    moved = model.move(
        pose,
        noise * row[layout.MOTION_NOISE :],
        OdometryCalibration(*ca.vertsplit(calibration)),
        Motion(*ca.vertsplit(row[: layout.MOTION_NOISE])),
    )
    before = ca.vertcat(pose, noise, calibration)
    return _generate(row, 'propagate', before, moved)


def sensor_source(model: SensorModel) -> str:
    """The residual, from a pose, the calibration and, if it needs that, the pose before."""
    pose, previous = ca.SX.sym('pose', 3), ca.SX.sym('previous', 3)
    row = ca.SX.sym('row', row_width(model))
    landmark = row[layout.ROW_LANDMARK_X : layout.ROW_LANDMARK]
    values, residual = _reading(model, pose, previous, landmark, row)

    z = ca.vertcat(pose, values, *[previous] * ca.depends_on(residual, previous))
    return _generate(row, 'linearise', z, residual) + f'int z_size = {z.numel()};\n'


def frame_source(model: FrameModel) -> str:
    """Where the sensor is, and apart from that, loops over the readings of a frame."""
    pose, row = ca.SX.sym('pose', 3), ca.SX.sym('row', layout.ROW_DELAY + 1)
    values, calibration = _symbols([value.name for value in (*PLACEMENT, *model.calibration)])
    z, placed = ca.vertcat(pose, values), _sensor_in_map(pose, row, calibration)
    located = ca.vertcat(placed.x, placed.y, placed.yaw, values[len(PLACEMENT) :, :])

    own, calibration = _symbols([value.name for value in model.calibration])
    u, view = ca.vertcat(pose, own), row[: layout.ROW_DELAY]
    columns, measured = _symbols(model.columns)
    piece = ca.SX.sym('piece', layout.COLUMN_MEASURED)
    sensor = SimpleNamespace(x=pose[0], y=pose[1], yaw=pose[2], omega=row[layout.ROW_OMEGA])
    sensor.vx, sensor.vy = rotate(row[layout.ROW_VX], row[layout.ROW_VY], -row[layout.ROW_YAW])
    places = []

    def distance(x: Any, y: Any) -> Any:
        places.append(ca.vertcat(x, y))
        return ca.dot(piece[layout.COLUMN_LEVEL :], ca.vertcat(1, x, y))

    walls = SimpleNamespace(distance=distance)
    [residual] = _entries(model, 1, sensor, walls, measured, calibration)
    if len(places) != 1:
        raise SettingsError(f'the residual of {type(model).__name__} must call walls.distance once')

    batches = {'locate': places[0], 'compare': ca.vertcat(ca.gradient(residual, u), residual)}
    shared, reading = ca.vertcat(u, view), ca.vertcat(piece, columns)
    functions = {name: (shared, reading, output) for name, output in batches.items()}
    source = _calls(functions | {'linearise': (z, row, _with_jacobian(located, z))})
    for name, output in batches.items():
        sizes = {'size': u.numel(), 'columns': reading.numel(), 'outputs': output.numel()}
        source += _BATCH.format(name=name, c=layout, **sizes)
    return source + _FUNCTION.format(name='linearise') + f'int z_size = {z.numel()};\n'


def mapping_source(model: SensorModel | DifferentialDrive) -> str:
    """A residual and its Jacobian by a pose, the pose before, a landmark and the calibration."""
    pose, previous, landmark = ca.SX.sym('pose', 3), ca.SX.sym('before', 3), ca.SX.sym('point', 4)
    if isinstance(model, SensorModel):
        row = ca.SX.sym('row', row_width(model))
        from_sensor = landmark + ca.vertcat(0, 0, row[layout.ROW_LANDMARK_HEIGHT], 0)
        values, residual = _reading(model, pose, previous, from_sensor, row)
    else:
        row = ca.SX.sym('row', layout.MOTION_WIDTH + 1)
        values, residual = _process_noise(model, pose, previous, row)
    z = ca.vertcat(pose, previous, landmark, values)
    return _generate(row, 'linearise', z, residual)


def _process_noise(model: DifferentialDrive, pose: Any, previous: Any, row: Any) -> tuple[Any, Any]:
    """The calibration, and the error in sigmas that takes the robot from `previous` to `pose`.

    Lengths are in a unit that the last calibration value sets, against the last entry of the row.
    If they were in metres, a map could make every error smaller by shrinking.
    """
    values, error = ca.SX.sym('values', len(OdometryCalibration._fields) + 1), ca.SX.sym('error', 3)
    metres = row[layout.MOTION_WIDTH] / values[-1]
    motion = Motion(*ca.vertsplit(row[: layout.MOTION_NOISE]))
    moved = model.move(
        previous,
        error * row[layout.MOTION_NOISE : layout.MOTION_WIDTH] * ca.vertcat(metres, metres, 1),
        OdometryCalibration(*ca.vertsplit(values[:-1])),
        motion._replace(forward=metres * motion.forward, lateral=metres * motion.lateral),
    )
    slope, miss = ca.jacobian(moved, error), pose - moved  # the motion is affine in its error
    residual = ca.solve(slope, ca.vertcat(miss[:2], _wrapped(miss[2])))
    return values, ca.substitute(residual, error, ca.SX.zeros(3))


def _reading(
    model: SensorModel, pose: Any, previous: Any, landmark: Any, row: Any
) -> tuple[Any, Any]:
    """The sensor's calibration, and its residual."""
    values, calibration = _symbols([value.name for value in (*PLACEMENT, *model.calibration)])
    sensor = _sensor_in_map(pose, row, calibration)
    sensor.turn = pose[2] - previous[2]
    x, y, height, yaw = ca.vertsplit(landmark)
    seen = SimpleNamespace(x=x, y=y, height=height, yaw=yaw)
    entries = _entries(model, len(model.channels), sensor, seen, _measured(model, row), calibration)
    pairs = zip(entries, model.channels, strict=True)
    return values, ca.vertcat(*(_wrapped(entry) if own.is_angle else entry for entry, own in pairs))


def _symbols(names: Sequence[str]) -> tuple[Any, SimpleNamespace]:
    """A vector of symbols, and its entries by name."""
    vector = ca.SX.sym('value', len(names))
    return vector, SimpleNamespace(**{name: vector[k] for k, name in enumerate(names)})


def _wrapped(angle: Any) -> Any:
    return angle - math.tau * ca.floor(angle / math.tau + 0.5)


def _sensor_in_map(pose: Any, row: Any, calibration: Any) -> SimpleNamespace:
    earlier = calibration.delay - row[layout.ROW_DELAY]
    x, y, yaw = ca.vertsplit(row[: layout.ROW_VX] - earlier * row[layout.ROW_VX : layout.ROW_DELAY])
    dx, dy = rotate(x + calibration.x_error, y + calibration.y_error, pose[2])
    return SimpleNamespace(
        x=pose[0] + dx, y=pose[1] + dy, yaw=pose[2] + yaw + calibration.yaw_error
    )


def _measured(model: SensorModel, row: Any) -> SimpleNamespace:
    names = [*(channel.name for channel in model.channels), *model.fields]
    measured = {name: row[layout.ROW_VALUES + k] for k, name in enumerate(names)}
    precisions = row[layout.ROW_VALUES + len(names) + layout.PRECISION :: layout.PER_CHANNEL]
    for k, channel in enumerate(model.channels):
        measured[f'has_{channel.name}'] = precisions[k] > 0
    return SimpleNamespace(**measured)


def _entries(model: SensorModel, count: int, *arguments: Any) -> list[Any]:
    """Of the model's residual, which must have `count`."""
    name = type(model).__name__
    try:
        result = model.residual(*arguments)
        entries = ca.vertsplit(result if isinstance(result, ca.SX) else ca.vertcat(*result))
    except Exception as error:  # the user's code can raise anything
        raise SettingsError(f'the residual of {name} fails: {error!r}') from error
    if len(entries) != count:
        raise SettingsError(
            f'the residual of {name} has {len(entries)} entries for {count} channels'
        )
    if re.search(r'\bnan\b', str(entries)):  # what `math` makes of a symbol
        raise SettingsError(f'the residual of {name} is NaN: use casadi functions, not math')
    return list(entries)


def _generate(row: Any, name: str, z: Any, value: Any) -> str:
    """A function that writes `value`, then its Jacobian by z, row by row."""
    return _calls({name: (z, row, _with_jacobian(value, z))}) + _FUNCTION.format(name=name)


def _with_jacobian(value: Any, z: Any) -> Any:
    return ca.vertcat(value, ca.vec(ca.densify(ca.jacobian(value, z)).T))


def _calls(functions: Mapping[str, tuple[Any, Any, Any]]) -> str:
    """`<name>_once` for each z, row and output, with the work arrays that CasADi asks for."""
    generator, calls = ca.CodeGenerator('model'), ''
    for name, (z, row, output) in functions.items():
        function = ca.Function(f'{name}_generated', [z, row], [ca.cse(ca.densify(output))])
        generator.add(function)
        calls += _CALL.format(
            name=name,
            inputs=function.sz_arg(),
            outputs=function.sz_res(),
            work=function.sz_w() + 1,  # C has no empty arrays
            integers=function.sz_iw() + 1,
        )
    return _PREAMBLE + str(generator.dump()) + calls
