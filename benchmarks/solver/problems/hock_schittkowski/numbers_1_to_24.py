"""Problems 1 to 24: the start, the published optimum, and the functions."""

from math import inf, pi

from casadi import cos, log, sin

from benchmarks.solver.problems.splitting import stated

PROBLEMS = {
    1: stated(
        [-2, 1],
        0,
        lambda x1, x2: {'f': [100 * (x2 - x1**2) ** 2, (1 - x1) ** 2]},
        lower=[-inf, -1.5],
    ),
    2: stated(
        [-2, 1],
        0.0504261879,
        lambda x1, x2: {'f': [100 * (x2 - x1**2) ** 2, (1 - x1) ** 2]},
        lower=[-inf, 1.5],
    ),
    3: stated([10, 1], 0, lambda x1, x2: {'f': [x2, 1e-5 * (x2 - x1) ** 2]}, lower=[-inf, 0]),
    4: stated(
        [1.125, 0.125], 2.6666667, lambda x1, x2: {'f': [(x1 + 1) ** 3 / 3, x2]}, lower=[1, 0]
    ),
    5: stated(
        [0, 0],
        -1.913223,
        lambda x1, x2: {'f': [sin(x1 + x2), (x1 - x2) ** 2, 1 - 1.5 * x1 + 2.5 * x2]},
        lower=[-1.5, -3],
        upper=[4, 3],
    ),
    6: stated([-1.2, 1], 0, lambda x1, x2: {'f': [(1 - x1) ** 2], 'g': [10 * (x2 - x1**2)]}),
    7: stated(
        [2, 2],
        -1.7320508,
        lambda x1, x2: {'f': [log(1 + x1**2), -x2], 'g': [(1 + x1**2) ** 2 + x2**2 - 4]},
    ),
    8: stated([2, 1], -1, lambda x1, x2: {'f': [-1.0], 'g': [x1**2 + x2**2 - 25, x1 * x2 - 9]}),
    9: stated(
        [0, 0],
        -0.5,
        lambda x1, x2: {'f': [sin(pi * x1 / 12) * cos(pi * x2 / 16)], 'g': [4 * x1 - 3 * x2]},
    ),
    10: stated(
        [-10, 10], -1, lambda x1, x2: {'f': [x1 - x2], 'ge': [-3 * x1**2 + 2 * x1 * x2 - x2**2 + 1]}
    ),
    11: stated(
        [4.9, 0.1],
        -8.498464223,
        lambda x1, x2: {'f': [(x1 - 5) ** 2, x2**2 - 25], 'ge': [x2 - x1**2]},
    ),
    12: stated(
        [0, 0],
        -30,
        lambda x1, x2: {
            'f': [0.5 * x1**2 + x2**2, -x1 * x2 - 7 * x1 - 7 * x2],
            'ge': [25 - 4 * x1**2 - x2**2],
        },
    ),
    13: stated(
        [-2, -2],
        1,
        lambda x1, x2: {'f': [(x1 - 2) ** 2, x2**2], 'ge': [(1 - x1) ** 3 - x2]},
        lower=0,
    ),
    14: stated(
        [2, 2],
        1.393465,
        lambda x1, x2: {
            'f': [(x1 - 2) ** 2, (x2 - 1) ** 2],
            'g': [x1 - 2 * x2 + 1],
            'ge': [1 - x1**2 / 4 - x2**2],
        },
    ),
    15: stated(
        [-2, 1],
        306.5,
        lambda x1, x2: {
            'f': [100 * (x2 - x1**2) ** 2, (1 - x1) ** 2],
            'ge': [x1 * x2 - 1, x1 + x2**2],
        },
        upper=[0.5, inf],
    ),
    16: stated(
        [-2, 1],
        0.25,
        lambda x1, x2: {
            'f': [100 * (x2 - x1**2) ** 2, (1 - x1) ** 2],
            'ge': [x1 + x2**2, x1**2 + x2],
        },
        lower=[-0.5, -inf],
        upper=[0.5, 1],
    ),
    17: stated(
        [-2, 1],
        1,
        lambda x1, x2: {
            'f': [100 * (x2 - x1**2) ** 2, (1 - x1) ** 2],
            'ge': [x2**2 - x1, x1**2 - x2],
        },
        lower=[-0.5, -inf],
        upper=[0.5, 1],
    ),
    18: stated(
        [2, 2],
        5,
        lambda x1, x2: {'f': [0.01 * x1**2, x2**2], 'ge': [x1 * x2 - 25, x1**2 + x2**2 - 25]},
        lower=[2, 0],
        upper=50,
    ),
    19: stated(
        [20.1, 5.84],
        -6961.81381,
        lambda x1, x2: {
            'f': [(x1 - 10) ** 3, (x2 - 20) ** 3],
            'ge': [(x1 - 5) ** 2 + (x2 - 5) ** 2 - 100, 82.81 - (x2 - 5) ** 2 - (x1 - 6) ** 2],
        },
        lower=[13, 0],
        upper=100,
    ),
    20: stated(
        [-2, 1],
        38.19873,
        lambda x1, x2: {
            'f': [100 * (x2 - x1**2) ** 2, (1 - x1) ** 2],
            'ge': [x1 + x2**2, x1**2 + x2, x1**2 + x2**2 - 1],
        },
        lower=[-0.5, -inf],
        upper=[0.5, inf],
    ),
    21: stated(
        [-1, -1],
        -99.96,
        lambda x1, x2: {'f': [0.01 * x1**2, x2**2 - 100], 'ge': [10 * x1 - x2 - 10]},
        lower=[2, -50],
        upper=50,
    ),
    22: stated(
        [2, 2],
        1,
        lambda x1, x2: {'f': [(x1 - 2) ** 2, (x2 - 1) ** 2], 'ge': [2 - x1 - x2, x2 - x1**2]},
    ),
    23: stated(
        [3, 1],
        2,
        lambda x1, x2: {
            'f': [x1**2, x2**2],
            'ge': [x1 + x2 - 1, x1**2 + x2**2 - 1, 9 * x1**2 + x2**2 - 9, x1**2 - x2, x2**2 - x1],
        },
        lower=-50,
        upper=50,
    ),
    24: stated(
        [1, 0.5],
        -1,
        lambda x1, x2: {
            'f': [((x1 - 3) ** 2 - 9) * x2**3 / (27 * 3**0.5)],
            'ge': [x1 / 3**0.5 - x2, x1 + 3**0.5 * x2, 6 - x1 - 3**0.5 * x2],
        },
        lower=0,
    ),
}
