# The settings that most robots change, at their defaults. Copy this file and pass the copy as
# params_file:= or --config. docs/settings.md lists every key.
/**:
  ros__parameters:
    horizon: 25               # periods in the window
    subwindows: 4             # one for each worker
    period: 0.1               # s between estimates
    variant: rt_adjoint_bfgs  # or adjoint_bfgs, gauss_newton, rt_gauss_newton
    workers: nodes            # or inline: all in one process

    base_frame: base_link

    # Noise levels, delay and calibration are learnt from the run. A value that you give, such as
    # sensor.range_noise, is kept as given.
    learn: true
