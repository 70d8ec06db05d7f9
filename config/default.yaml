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

    forward_noise: 0.03       # m/sqrt(m) that driving adds
    turn_noise: 0.03          # rad/sqrt(rad) that turning adds

    sensor:
      range_noise: 0.05       # m
      bearing_noise: 0.02     # rad
