"""A whole problem set up for the kernel, and the way between its unknowns and the user's arrays."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aladin_mhe.aladin.coordinator import SparseEngine
from aladin_mhe.aladin.grouping import choose_groups
from aladin_mhe.aladin.iterate import Iterate
from aladin_mhe.aladin.local_problem import LocalProblem
from aladin_mhe.aladin.merging import lengths, merge
from aladin_mhe.aladin.problem import Array, Subproblem, check_problem, numbers
from aladin_mhe.aladin.scaling import residual_weight
from aladin_mhe.errors import ProblemError


class Assembly:
    """Flat arrays run group after group; `split` and `join` convert to an array for each part.

    Without `group`, every part is set up as the paper has it: alone, and by its Schur complement.
    """

    def __init__(
        self, parts: Sequence[Subproblem], b: ArrayLike | None, variant: str, group: bool
    ) -> None:
        self.parts, target = check_problem(parts, b)
        self.groups = groups = (
            choose_groups(self.parts) if group else [[k] for k in range(len(self.parts))]
        )
        merged = [merge(self.parts, members) for members in groups]
        self._order = [index for members in groups for index in members]
        self.slices = {name: self._slices_of(name) for name in 'xpgh'}
        self.x0, self.lower, self.upper = (
            np.concatenate([getattr(problem, name) for problem in merged])
            for name in ('x0', 'lower', 'upper')
        )

        largest = np.zeros(len(target))
        for problem in merged:
            np.maximum.at(largest, problem.A.rows, np.abs(problem.A.values))
        self.row_scale: Array = np.exp2(-np.round(np.log2(np.where(largest > 0, largest, 1.0))))
        """Of the coupling: it brings each row's largest entry near 1."""
        errors: list[BaseException] = []
        self.problems = [
            LocalProblem(problem, self.row_scale, errors, always_condensed=not group)
            for problem in merged
        ]
        self.engine = SparseEngine(
            [problem.part for problem in self.problems],
            target * self.row_scale,
            variant,
        )
        self.engine.errors = errors
        self.engine.assign(
            coupling_scale=self.row_scale,
            coupling_weight=residual_weight(self.row_scale),
            exact_hessian=any(problem.is_least_squares for problem in self.problems),
        )
        self.iterate = Iterate(self.problems, self.engine)
        self.p = np.zeros(sum(len(problem.parameters) for problem in self.problems))
        self._lacks_p = len(self.p) > 0

    def split(self, name: str, flat: Array) -> list[Array]:
        """`flat` has an entry for each of x, p, g or h."""
        return [flat[at] for at in self.slices[name]]

    def point(self) -> tuple[list[Array], list[Array]]:
        """The present x and p of each part."""
        return self.split('x', self.iterate.values[self.iterate.x]), self.split('p', self.p)

    def join(self, name: str, arrays: Any, label: str) -> Array:
        slices = self.slices[name]
        if not hasattr(arrays, '__len__') or len(arrays) != len(slices):
            raise ProblemError(f'{label} needs an array for each of the {len(slices)} parts')
        flat = np.empty(slices[self._order[-1]].stop)
        for index, (at, array) in enumerate(zip(slices, arrays, strict=True)):
            values = numbers(() if array is None else array, f'part {index}: {label}').ravel()
            if len(values) != at.stop - at.start:
                raise ProblemError(
                    f'part {index}: {label} needs {at.stop - at.start} entries, not {len(values)}'
                )
            flat[at] = values
        return flat

    def set_data(self, p: Any, b: ArrayLike | None) -> None:
        """None leaves either as it is."""
        if b is not None:
            self.engine.held['b'][:] = self._by_row(b, 'b') * self.row_scale
        if p is None and self._lacks_p:
            raise ProblemError('the parts have parameters, so the first solve needs p')
        if p is not None:
            self.p, self._lacks_p, start = self.join('p', p, 'p'), False, 0
            for problem in self.problems:
                problem.parameters[:] = self.p[start : (start := start + len(problem.parameters))]

    def set_multipliers(self, coupling: ArrayLike | None, constraints: Any) -> None:
        """Likewise. They are in the user's units, so the scales must have been chosen."""
        iterate = self.iterate
        if coupling is not None:
            given = self._by_row(coupling, 'coupling_multipliers')
            self.engine.multipliers[:] = given * iterate.cost_scale / self.row_scale
        if constraints is not None:
            given = self.join('g', constraints, 'constraint_multipliers')
            iterate.values[iterate.g] = given / iterate.scale[iterate.g]

    def _by_row(self, value: ArrayLike, label: str) -> Array:
        values = numbers(value, label).ravel()
        if len(values) != len(self.row_scale):
            raise ProblemError(f'{label} needs {len(self.row_scale)} entries, as A has rows')
        return values

    def _slices_of(self, name: str) -> list[slice]:
        sizes = [len(part.x0) for part in self.parts] if name == 'x' else lengths(self.parts, name)
        ends = np.cumsum([0, *(sizes[index] for index in self._order)]).tolist()
        by_index = dict(zip(self._order, pairwise(ends), strict=True))
        return [slice(*by_index[index]) for index in range(len(sizes))]
