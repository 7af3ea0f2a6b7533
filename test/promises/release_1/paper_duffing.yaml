# A nic_ros model. In the terms, u and y are scaled so that `recorded` is [-1, 1].
format_version: 1
method: paper
sample_time: 0.1
decimation: 1
verdict:
  ok: false
  reasons:
  - In simulation the closed loop rings. Use the method 'auto', which looks further ahead, or a longer
    sample time.
  - 'The paper''s second condition fails: Gamma_y is 17.26, not below 1 - gamma_y = 0.98. Use the method
    ''auto'', which looks further ahead, or a longer sample time.'
  warnings:
  - The limits reach well past the recorded commands, -5.99452 to 5.97209. Beyond those, the model is
    a guess.
commands:
- name: u
  unit: ''
  message_type: ''
  recorded: [-5.994524707283635, 5.972093918066273]
  limits: [-10.0, 10.0]
  dead_zone: null
  rho_u: 22991.34858499262
outputs:
- name: y
  unit: ''
  message_type: ''
  recorded: [-4.006032388264628, 4.051579748923016]
  wrap: 6.0
  rails: []
  rho_y: 5231.278168700791
  terms:
    constant: -0.0002646570159965777
    y[t]: 1.9783804129730598
    y[t-1]: -0.9707384169615334
    u[t]: 0.008765809152395972
    u[t-1]: 0.007209535294981298
    y[t]^2: 0.002691125968840215
    y[t] y[t-1]: -0.0032324468638812434
    y[t] u[t]: 0.005176258740854174
    y[t] u[t-1]: 0.004495518175495844
    y[t-1]^2: -0.001895859590992102
    y[t-1] u[t]: -0.001534835424308403
    y[t-1] u[t-1]: -0.005283660724040857
    u[t] u[t-1]: -0.0002818978756405657
    u[t-1]^2: 0.0008686215753599508
    y[t]^3: -0.18169827509895412
    y[t]^2 y[t-1]: 0.01610344453313695
    y[t]^2 u[t]: -0.025811433220211764
    y[t]^2 u[t-1]: -0.006225463525572011
    y[t] y[t-1]^2: 0.043957380316970864
    y[t] y[t-1] u[t]: 0.028614440448288883
    y[t] y[t-1] u[t-1]: 0.03921132085707473
    y[t] u[t]^2: 0.008933712964821277
    y[t] u[t] u[t-1]: 0.002320596991724239
    y[t] u[t-1]^2: 0.011121601213250764
    y[t-1]^3: -0.03315827180820327
    y[t-1]^2 u[t]: -0.008460594234871019
    y[t-1]^2 u[t-1]: -0.027255799738215254
    y[t-1] u[t]^2: -0.013015040269158468
    y[t-1] u[t] u[t-1]: -0.0020506627931423595
    y[t-1] u[t-1]^2: -0.005283141119355858
    u[t]^3: -0.0006046211494240603
    u[t-1]^3: -0.0017159770274655368
  slopes: {}
controller:
  mu_rate: 0.0
  preview_rate_share: 1.0
  damping: 0.0
  preview_damping: 0.0
  offset_gain: 0.0
  offset_gain_max: 0.0
  smoothing: 0.0
  noise: 0.009227332898798539
  foresight: 0
  weights: [1.0]
  preview_weights: [1.0]
fit:
  eta: 0.0209292467524296
  rho: 1.05
  epsilon: 0.01810433321738714
  gamma_y: 0.015592284098004342
  loop_gain: 17.261928486686067
  mu_max: 0.0
  rmse: 0.008873255850791727
  horizon_rmse: 0.008873255850791727
  samples: 2000
  glitches: []
