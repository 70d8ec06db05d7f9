"""From a cost and constraints in CasADi, the expressions that the kernel evaluates."""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from aladin_mhe.aladin.native import c
from aladin_mhe.aladin.sparsity import Indices


@dataclass(frozen=True)
class Lagrangian:
    z: Any
    """The variables, then a multiplier for each constraint."""
    pattern: Indices
    outputs: dict[int, Any]
    """A dense column for each mode of aladin.h that applies."""


def differentiate(x: Any, f: Any, g: Any, gauss_newton: Any) -> Lagrangian:
    """`gauss_newton` approximates the Hessian; if it is None the exact one serves instead."""
    mu = type(x).sym('mu', g.numel())
    z = ca.vertcat(x, mu)
    constrained = ca.dot(mu, g)
    adjoint = ca.gradient(constrained, x)
    gradient = ca.densify(ca.vertcat(ca.gradient(f, x) + adjoint, g))
    exact = ca.hessian(f + constrained, x)[0]
    hessians = {c.EXACT: exact, c.APPROXIMATE: exact if gauss_newton is None else gauss_newton}

    jacobian = ca.jacobian(g, x)
    matrices = {mode: ca.vertcat(ca.tril(h), jacobian) for mode, h in hessians.items()}
    sparsity = ca.Sparsity(z.numel(), x.numel())
    for matrix in matrices.values():
        sparsity = sparsity + matrix.sparsity()

    outputs = {c.VALUE: ca.densify(ca.vertcat(f, ca.norm_1(g))), c.GRADIENT: gradient}
    for mode, matrix in matrices.items():
        entries = ca.sparsity_cast(ca.project(matrix, sparsity), ca.Sparsity.dense(sparsity.nnz()))
        outputs[mode] = ca.vertcat(gradient, entries)
    if g.numel():
        outputs[c.ADJOINT] = ca.densify(ca.vertcat(adjoint, 0 * mu))
    return Lagrangian(z, np.array(sparsity.get_triplet(), dtype=np.intp).reshape(2, -1), outputs)
