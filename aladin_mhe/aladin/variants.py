"""The four forms of ALADIN that the paper compares, the default first. `rt_` is real-time."""

VARIANTS = ('rt_adjoint_bfgs', 'adjoint_bfgs', 'gauss_newton', 'rt_gauss_newton')
