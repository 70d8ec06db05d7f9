"""Turns a model's `move` and `errors` into C: the terms of the cost, and their linearisations."""

from typing import Any

import casadi as ca

from aladin_mhe.aladin.lagrangian import differentiate
from aladin_mhe.models import rows

# Bearing errors are small, and there this series is exact to rounding and much quicker.
_PRELUDE = """
#include <math.h>
static inline double quick_atan2(double y, double x) {
    if (!(fabs(y) < 0.1 * x)) return atan2(y, x);
    const double t = y / x;
    double sum = 0;
    for (int k = 15; k > 0; k -= 2) sum = 1.0 / k - t * t * sum;
    return t * sum;
}
#define atan2 quick_atan2
"""

# Inlined into this loop, whatever depends on z alone is computed once for all rows.
_OVER_ROWS = """
__attribute__((flatten))
void {name}(int size, const double *given, const double *rows, int count, double *out) {{
    double z[{size}], one[{outputs}], sum[{outputs}] = {{0}}, w[{work}];
    for (int i = 0; i < {size}; i++) z[i] = given[i];
    for (int k = 0; k < count; k++) {{
        const double *arg[] = {{z, rows + k * {width}}};
        double *res[] = {{one}};
        {name}_row(arg, res, 0, w, 0);
        for (int i = 0; i < {outputs}; i++) sum[i] += one[i];
    }}
    for (int i = 0; i < {outputs}; i++) out[i] = sum[i];
}}
"""


def generate(model: Any) -> str:
    """C source that defines what `compiled.CompiledModel` loads."""
    source = _Source()
    _add_motion(source, model)
    _add_sighting(source, model)
    return source.text()


def _add_motion(source: '_Source', model: Any) -> None:
    pose, noise, following = (ca.SX.sym(name, 3) for name in ('pose', 'noise', 'following'))
    calibration, named_calibration = _symbols(rows.OdometryCalibration)
    row, motion = _symbols(rows.Motion)
    moved = model.move(pose, noise, named_calibration, motion)
    before = ca.vertcat(pose, noise, calibration)
    source.function('propagate', before, row, _with_jacobian(moved, before))

    x = ca.vertcat(before, following)
    cost = ca.sumsqr(noise) / 2
    source.term('motion', x, row, cost, following - moved, ca.hessian(cost, x)[0])


def _add_sighting(source: '_Source', model: Any) -> None:
    pose = ca.SX.sym('pose', 3)
    calibration, named_calibration = _symbols(rows.SensorCalibration)
    view_row, view = _symbols(rows.Viewpoint)
    seen_row, seen = _symbols(rows.Measurement)
    sharpness = ca.SX.sym('sharpness', 2)  # 1 / width^2 of the loss; the window anneals it
    x, row = ca.vertcat(pose, calibration), ca.vertcat(view_row, seen_row, sharpness)
    precision = ca.vertcat(seen.range_precision, seen.bearing_precision)
    weight = ca.vertcat(seen.range_weight, seen.bearing_weight)
    error = precision * model.errors(pose, named_calibration, view, seen)

    # Cauchy's loss, which Gauss-Newton sees as least squares under this weight.
    cost = ca.dot(weight, ca.log1p(sharpness * error**2) / sharpness) / 2
    weight = weight / (1 + sharpness * error**2)
    slope = ca.jacobian(error, x)
    gauss_newton = ca.mtimes(slope.T, ca.mtimes(ca.diag(weight), slope))
    gradient = ca.mtimes(slope.T, weight * error)
    source.function('linearise', x, row, ca.vertcat(_with_jacobian(error, x), weight, precision))
    source.term('sighting', x, row, cost, ca.SX(0, 1), gauss_newton, gradient)


def _symbols(fields: Any) -> tuple[Any, Any]:
    column = ca.SX.sym(fields.__name__, len(fields._fields))
    return column, fields(*ca.vertsplit(column))


def _with_jacobian(value: Any, x: Any) -> Any:
    """The value, then its Jacobian row by row."""
    return ca.vertcat(value, ca.vec(ca.densify(ca.jacobian(value, x)).T))


class _Source:
    def __init__(self) -> None:
        self._generator = ca.CodeGenerator('model')
        self._tail = ''

    def function(self, name: str, z: Any, row: Any, output: Any) -> None:
        function = ca.Function(f'{name}_row', [z, row], [ca.cse(ca.densify(output))])
        self._generator.add(function)
        self._tail += _OVER_ROWS.format(
            name=name,
            size=z.numel(),
            width=row.numel(),
            outputs=output.numel(),
            work=function.sz_w() + 1,
        )

    def term(
        self, name: str, x: Any, row: Any, f: Any, g: Any, hessian: Any, gradient: Any = None
    ) -> None:
        lagrangian = differentiate(x, f, g, gauss_newton=hessian, gradient=gradient, exact=False)
        for mode, output in lagrangian.outputs.items():
            self.function(f'{name}_{mode}', lagrangian.z, row, output)
        sizes = lagrangian.z.numel(), row.numel(), lagrangian.pattern.shape[1]
        layout = ', '.join(map(str, [*sizes, *lagrangian.pattern.ravel()]))
        self._tail += f'const int {name}_layout[] = {{{layout}}};\n'

    def text(self) -> str:
        return _PRELUDE + str(self._generator.dump()) + self._tail
