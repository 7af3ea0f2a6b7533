# A nic_ros model. In the terms, u and y are scaled so that `recorded` is [-1, 1].
format_version: 2
method: auto
sample_time: 0.02
decimation: 1
verdict:
  ok: true
  reasons: []
  warnings:
  - The limits reach well past the recorded commands, -4.79562 to 4.77768. Beyond those, the model is
    a guess.
margins:
  gain: 3.0652757629738
  delay: 2.5683809146285057
  sensitivity_peak: 1.6690815253133426
commands:
- name: u
  unit: ''
  message_type: ''
  message_size: 0
  recorded: [-4.795619765826908, 4.777675134453019]
  limits: [-8.0, 8.0]
  dead_zone: null
  penalty_scale: 0.47143363649227354
  mu_rate: 1.3411503703464088e-07
outputs:
- name: y
  unit: ''
  message_type: ''
  wrap: null
  recorded: [-1.2808739578845103, 1.4925633066127288]
  rails: []
  terms:
    constant: -0.0005916423764992409
    y[t]: 1.940110084048304
    u[t-1]: 0.002643387691399507
    y[t-1]: -0.9476386661112585
    u[t-2]: 0.0027409696027119465
    y[t]^2: 0.0005200001177612292
    y[t]^3: 0.9592616986301412
    y[t]^2 y[t-1]: -2.8713154842202813
    y[t] y[t-1]^2: 2.8713154842202813
    y[t-1]^3: -0.9571051614067604
  slopes:
    y[t]: 1.9433018212102606
    y[t-1]: -0.9499716916228511
  fastest:
    y[t]: 0.08075221238938052
  noise_filter: [-1.2363420077911322, 0.48004925962078004]
  drift: 0.0
  noise: 0.000623683771497124
  fit:
    eta: 0.0016821754709998161
    rho: 1.05
    epsilon: 0.0023536094934694996
    gamma_y: 0.0
    rmse: 0.0006207984404182338
    horizon_rmse: 0.0012698750918237205
measured: []
blocks:
- commands: [1]
  outputs: [1]
  states: []
  set_point: null
  tracking:
    objectives:
    - shares:
      - [2.482159663765859, 1.5743806426917617, 0.5717750831600102, -0.062426722734070475, -0.08958752757485829,
        0.0037189331762924366, 0.019776786285705835]
      references:
      - [-0.03425610859255749, 0.4039936776524384, 0.6080742611135092, 0.1152091278609118, -0.07804112771558037,
        -0.034733633348969895, 0.01975380303277089]
      damping: 0.04767434592644478
      commands: []
    rate_share: 1.0
  rollout_steps: 2
  transients: []
  observers:
  - gains:
    - pace: 0.0958853477042501
      disturbance: 0.00047493666312542146
      outputs: [0.07647630094413843, 0.07334359980792038]
    - pace: 0.20298928268280952
      disturbance: 0.004706388395277766
      outputs: [0.259146673611663, 0.22102530119793554]
    - pace: 0.7
      disturbance: 0.12567851032079339
      outputs: [0.7663544950541186, 0.3087856570994702]
    quiet: 0.20298928268280952
    robust: 0.20298928268280952
  roughness:
  - [7.066681330427666e-05, 0.0002664339326267614, 0.0008591030920908049, 0.0025642018531156644, 0.008234506046942548,
    0.03345344998422445]
  stream_degree: 2
  recovery:
    gains:
    - [-24.224718615421004, 21.680108777074352, 0.46190379625399863, -0.06255398941407767, 2.8911474468971297]
    linear_zones: [100.0]
    offsets:
    - [3.3279683527346777, -2.35798141466566, 0.010554796173410786, 0.006803524187459925, 0.00687019367919822]
    withheld:
    - [145.55630404246537]
    steady:
    - [1.0, 0.9999999999999998, 1.2387495941038689, 1.2387495941038695]
  guide: null
  adaptation:
    gain: 2.25
    delay: 2
    response: 6.634307699755924
fit:
  loop_gain: 0.0
  mu_max: null
  samples: 2000
  glitches: []
