# A nic_ros model. In the terms, u and y are scaled so that `recorded` is [-1, 1].
format_version: 1
method: auto
sample_time: 0.02
decimation: 1
verdict:
  ok: true
  reasons: []
  warnings:
  - 'Glitches in the output were left out: 1, at 3.5 s.'
commands:
- name: volts
  unit: V
  message_type: ''
  recorded: [-10.0, 10.0]
  limits: [-12.0, 12.0]
  dead_zone: null
  rho_u: 66000.0
outputs:
- name: speed
  unit: rad/s
  message_type: ''
  recorded: [-100.0, 120.0]
  wrap: null
  rails: []
  rho_y: 4000000.0
  terms:
    constant: -0.01
    y[t]: 0.8
    u[t]: 0.1
    u[t-1]: 0.08
    y[t] u[t]^2: 0.03
  slopes:
    y[t]: 0.81
    u[t]: 0.1
controller:
  mu_rate: 0.02
  preview_rate_share: 0.25
  damping: 0.3
  preview_damping: 0.1
  offset_gain: 0.02
  offset_gain_max: 0.5
  smoothing: 0.5
  noise: 0.3
  foresight: 1
  weights: [0.2, 0.3, 0.5]
  preview_weights: [0.6, 0.4]
fit:
  eta: 0.9
  rho: 1.4
  epsilon: 1.1
  gamma_y: 0.1
  loop_gain: 0.0
  mu_max: null
  rmse: 0.31
  horizon_rmse: 0.4
  samples: 1999
  glitches: [3.5]
