"""do-mpc's moving-horizon estimator, which solves with IPOPT."""

import warnings
from collections.abc import Iterator
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.datasets import Dataset
from benchmarks.peers import Array, Update, window
from benchmarks.peers.model import HORIZON, PERIOD, Model
from benchmarks.peers.nlp import IPOPT_OPTIONS
from benchmarks.peers.steps import cut_for_smoothers

with warnings.catch_warnings():
    warnings.simplefilter('ignore')  # about optional parts of do-mpc that are not used here
    import do_mpc


def do_mpc_mhe(dataset: Dataset, model: Model) -> Iterator[Update]:
    """Odometry is the measured input. Sightings join the cost, so that they add no variables."""
    steps = cut_for_smoothers(dataset, model)
    stages = window.stage_rows(steps, model)
    warnings.filterwarnings('ignore', r'\s*casadi: a numpy function')  # do-mpc calls some
    system = _system(stages.shape[1])
    mhe = do_mpc.estimator.MHE(system)
    mhe.settings.n_horizon, mhe.settings.t_step = HORIZON, PERIOD
    mhe.settings.store_lagr_multiplier, mhe.settings.store_solver_stats = False, []
    mhe.settings.nlpsol_opts = dict(IPOPT_OPTIONS)
    mhe.set_objective(
        ca.sumsqr(window.whitened_motion(mhe._v.cat, system.tvp['stage'])) / 2,
        window.arrival_cost(system.x['pose'], system.p['arrival']),
    )
    arrival_now, stages_now = mhe.get_p_template(), mhe.get_tvp_template()
    motions_now = mhe.get_y_template()
    mhe.set_p_fun(lambda _: arrival_now)
    mhe.set_tvp_fun(lambda _: stages_now)
    mhe.set_y_fun(lambda _: motions_now)
    mhe.prepare_nlp()
    for k in range(HORIZON):
        pose, stage = mhe.opt_x['_x', k + 1, -1], mhe.opt_p['_tvp', k]
        mhe.nlp_obj += ca.sumsqr(window.sighting_residuals(pose, stage)) / 2
    mhe.create_nlp()
    mhe.set_initial_guess()
    where_poses, where_inputs = mhe.opt_x.f['_x'], mhe.opt_x.f['_u']
    guess = np.zeros(mhe.n_opt_x)

    def solve(arrival: Array, rows: Array, poses: Array) -> None:
        motions = rows[:, window.MOTION].ravel()
        guess[where_poses], guess[where_inputs] = poses.ravel(), motions
        for struct, values in (
            (arrival_now, arrival),
            (stages_now, np.append(rows, rows[-1])),  # its template has a stage to spare
            (motions_now, motions),
            (mhe.opt_x_num, guess),
        ):
            struct.master = ca.DM(values)
        mhe.make_step(motions[-3:])
        poses[:] = mhe.opt_x_num.master.full()[where_poses].reshape(-1, 3)

    return window.slide(steps, model, stages, window.marginaliser(stages.shape[1]), solve)


def _system(width: int) -> Any:
    system = do_mpc.model.Model('discrete')
    pose, motion = system.set_variable('_x', 'pose', 3), system.set_variable('_u', 'motion', 3)
    system.set_variable('_tvp', 'stage', width)
    system.set_variable('_p', 'arrival', window.ARRIVAL)
    (x, y, turn), cos, sin = ca.vertsplit(motion), ca.cos(pose[2]), ca.sin(pose[2])
    system.set_rhs('pose', pose + ca.vertcat(cos * x - sin * y, sin * x + cos * y, turn))
    system.set_meas('odometry', motion)
    system.setup()
    return system
