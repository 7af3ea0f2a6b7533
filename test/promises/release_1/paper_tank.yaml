# A nic_ros model. In the terms, u and y are scaled so that `recorded` is [-1, 1].
format_version: 1
method: paper
sample_time: 2.0
decimation: 1
verdict:
  ok: false
  reasons:
  - 'The paper''s second condition fails: Gamma_y is 2.17, not below 1 - gamma_y = 1.00. Use the method
    ''auto'', which looks further ahead, or a longer sample time.'
  warnings:
  - 'The output hardly moves in a sample of 2 s, so the command has little effect on the prediction. A
    longer sample time should lower gamma_y and Gamma_y: try 8 s, if the plant can wait that long for
    a command.'
commands:
- name: u
  unit: ''
  message_type: ''
  recorded: [0.0004562743930304203, 0.9976744931721895]
  limits: [0.0, 1.0]
  dead_zone: null
  rho_u: 775.090434450237
outputs:
- name: y
  unit: ''
  message_type: ''
  recorded: [-0.0031884774416549603, 1.1847280477516102]
  wrap: null
  rails: []
  rho_y: 691.3349598844213
  terms:
    constant: -0.03026389674071354
    y[t]: 1.241878919599648
    y[t-1]: -0.2516671987537642
    u[t]: 0.06418931414628497
    u[t-1]: -0.026654237708233067
    y[t]^2: -0.40255959811717656
    y[t] y[t-1]: 0.4298521979289308
    y[t] u[t]: -0.6267884783665986
    y[t-1] u[t]: 0.5277755287192584
    y[t-1] u[t-1]: 0.054305391051605846
    u[t]^2: 0.04774998661203172
    u[t] u[t-1]: 0.040786969491706945
    u[t-1]^2: -0.018237414089067587
    y[t]^3: 1.2270012910040105
    y[t]^2 y[t-1]: -1.9389404411610989
    y[t] y[t-1] u[t-1]: -0.8028194206006413
    y[t] u[t] u[t-1]: -0.04025062298143868
    y[t] u[t-1]^2: 0.07585556657627755
    y[t-1]^3: 0.6923360707059031
    y[t-1]^2 u[t]: 0.06514283368954088
    y[t-1]^2 u[t-1]: 0.7392968404088264
    y[t-1] u[t]^2: -0.029766093633214856
    y[t-1] u[t] u[t-1]: -0.013182892204955443
    u[t]^3: -0.014419168914056299
    u[t]^2 u[t-1]: -0.009281316199756357
    u[t] u[t-1]^2: 0.03452933982379823
    u[t-1]^3: 0.0031909164779712696
  slopes: {}
controller:
  mu_rate: 0.0
  preview_rate_share: 1.0
  damping: 0.0
  preview_damping: 0.0
  offset_gain: 0.0
  offset_gain_max: 0.0
  smoothing: 0.0
  noise: 0.002034214365220475
  foresight: 0
  weights: [1.0]
  preview_weights: [1.0]
fit:
  eta: 0.004943266305435195
  rho: 1.05
  epsilon: 0.005058920066475213
  gamma_y: 0.0
  loop_gain: 2.174779248075297
  mu_max: 0.0
  rmse: 0.002099218496202515
  horizon_rmse: 0.002099218496202515
  samples: 2000
  glitches: []
