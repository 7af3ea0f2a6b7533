# A nic_ros model. In the terms, u and y are scaled so that `recorded` is [-1, 1].
format_version: 1
method: paper
sample_time: 0.05
decimation: 1
verdict:
  ok: false
  reasons:
  - In simulation the closed loop rings. Use the method 'auto', which looks further ahead, or a longer
    sample time.
  warnings: []
commands:
- name: u
  unit: ''
  message_type: ''
  recorded: [-1.4986311768209086, 1.4972216791561976]
  limits: [-1.5, 1.5]
  dead_zone: null
  rho_u: 1438.8043609304732
outputs:
- name: y
  unit: ''
  message_type: ''
  recorded: [-3.8233558649688444, 3.713399670387409]
  wrap: null
  rails: []
  rho_y: 3939.0679000200867
  terms:
    constant: 0.006043845135635781
    y[t]: 0.5925262200032808
    y[t-1]: 0.028046655924401632
    u[t]: -0.002925817436892657
    u[t-1]: 0.003940293550704393
    y[t]^2: -0.04132036055100127
    y[t] y[t-1]: -0.01095022495940822
    y[t] u[t]: 0.01122317041158378
    y[t] u[t-1]: 0.03701641705365408
    y[t-1]^2: -0.0069167735624297635
    y[t-1] u[t]: 0.005038104843548689
    y[t-1] u[t-1]: -0.002798075097405233
    u[t]^2: -0.0026410718641882874
    u[t] u[t-1]: -0.008266968540016423
    u[t-1]^2: 0.010405908831789722
    y[t]^3: 1.5305472676352443
    y[t]^2 u[t]: -0.016797519324268307
    y[t]^2 u[t-1]: -2.3529785003250936
    y[t] y[t-1]^2: -0.019498005652120228
    y[t] y[t-1] u[t]: -0.015022940009381246
    y[t] y[t-1] u[t-1]: 0.11691461213967419
    y[t] u[t]^2: 0.013018738021993815
    y[t] u[t-1]^2: 0.297448222986816
    y[t-1]^3: 0.04121775110541318
    y[t-1]^2 u[t]: -0.002059436353168191
    y[t-1]^2 u[t-1]: 0.006185548292388475
    y[t-1] u[t]^2: -0.009253623600785183
    y[t-1] u[t] u[t-1]: 0.014029894277003819
    y[t-1] u[t-1]^2: -0.19031204277160454
    u[t]^3: 0.8927599983162198
    u[t]^2 u[t-1]: -0.002239845258372593
    u[t] u[t-1]^2: 0.00893351805905056
    u[t-1]^3: 0.030471770394348653
  slopes: {}
controller:
  mu_rate: 0.0
  preview_rate_share: 1.0
  damping: 0.0
  preview_damping: 0.0
  offset_gain: 0.0
  offset_gain_max: 0.0
  smoothing: 0.0
  noise: 0.063640859737447
  foresight: 0
  weights: [1.0]
  preview_weights: [1.0]
fit:
  eta: 0.11609711146974655
  rho: 1.05
  epsilon: 0.041363228398888105
  gamma_y: 0.16104585436224786
  loop_gain: 0.0
  mu_max: 0.00013720618152612105
  rmse: 0.07122656153874522
  horizon_rmse: 0.07122656153874522
  samples: 2000
  glitches: []
