# A nic_ros model. In the terms, u and y are scaled so that `recorded` is [-1, 1].
format_version: 2
method: auto
sample_time: 0.1
decimation: 1
verdict:
  ok: true
  reasons: []
  warnings:
  - The limits reach well past the recorded commands, -0.607396 to 1. Beyond those, the model is a guess.
  - 'The recording was made under feedback: the command followed the sensors. The model describes the
    machine, and not that controller.'
margins:
  gain: 2.7404239684714047
  delay: 3.11370849609375
  sensitivity_peak: 1.7461423963726554
commands:
- name: u
  unit: ''
  message_type: ''
  message_size: 0
  recorded: [-0.6073959287929954, 1.0]
  limits: [-1.0, 1.0]
  dead_zone: null
  penalty_scale: 18.151956772167825
  mu_rate: 2.159412172357398e-07
outputs:
- name: y
  unit: ''
  message_type: ''
  wrap: null
  recorded: [4.508480977824361, 15.390541983777615]
  rails: []
  terms:
    constant: 0.0007111556097713165
    y1[t]: 1.7685637801921699
    y2[t]: -0.01389270733704402
    u[t-1]: 0.005123227634102195
    y1[t-1]: -0.77075675562287
    y2[t-1]: 0.010829520532704926
    u[t-2]: 0.004658692083102628
    y1[t]^2: -0.00046659182231423074
    y1[t] u[t-1]: -0.0018983995470492217
    y1[t] u[t-2]: -0.007581885223348564
    y1[t-1] u[t-2]: 0.007581885223348564
    y2[t] y1[t]: 5.312902007824307e-05
  slopes:
    y2[t]: -0.013887380919787286
    y1[t]: 1.7687877500803377
    y1[t-1]: -0.771009968672701
    u[t-1]: 0.004932904754201719
    u[t-2]: 0.004659033448888401
  fastest:
    y1[t]: 0.061888876210978494
  noise_filter: [-1.7044550647523038, 0.7226209221528254]
  drift: 0.0
  noise: 0.01086758118396356
  fit:
    eta: 0.034756608266058316
    rho: 1.2462791781839497
    epsilon: 0.041133247406461314
    gamma_y: 0.0
    rmse: 0.0128189896031613
    horizon_rmse: 0.014236881991480592
measured:
- name: d1
  unit: ''
  message_type: ''
  wrap: null
  recorded: [-0.0752157356092317, 0.07890620561630655]
  rails: []
  terms: null
blocks:
- commands: [1]
  outputs: [1]
  states: []
  set_point: null
  tracking:
    objectives:
    - shares:
      - [2.534139071556878, 1.9997918403729122, 1.243012794272402, 0.465134675157633, 0.002120081409111974,
        -0.13782973276277966, -0.10283659904964049, -0.030721464804077756, 0.013171839693655502, 0.022329928986325787]
      references:
      - [-0.04309671056873096, 0.15985902569820046, 0.4210082094678579, 0.35397484176236277, 0.1661270607684126,
        0.02032367094909804, -0.038288528140419234, -0.03660008706487057, -0.026035393676007317, 0.022727910804104058]
      damping: 0.21990503185597787
      commands: []
    rate_share: 1.0
  rollout_steps: 2
  transients: []
  observers:
  - gains:
    - pace: 0.07241251343682091
      disturbance: 0.0009472716432536053
      outputs: [0.08688055475225277, 0.0828550529884991]
    - pace: 0.09297950773912066
      disturbance: 0.0015716170318938968
      outputs: [0.11241197651025239, 0.10560620547792099]
    - pace: 0.1968376194283567
      disturbance: 0.007734173992553563
      outputs: [0.23735697532617087, 0.2053405957255188]
    - pace: 0.7
      disturbance: 0.05836716161471662
      outputs: [0.6386380436311458, 0.33574770980243834]
    quiet: 0.09297950773912066
    robust: 0.1968376194283567
  roughness:
  - [0.00033719290482813136, 0.0012939953619937525, 0.0037586632845388645, 0.009835380781354586, 0.027949969274528398,
    0.10155919651524879]
  stream_degree: 2
  recovery:
    gains:
    - [-18.514581093206168, 13.826382913445832, 0.3421605118951885, -0.0835496077719702, 4.680494575370088]
    linear_zones: [100.0]
    offsets:
    - [2.9404947025719244, -1.9538464861733362, 0.01637523682864972, 0.011806638698518494, 0.029449486053018847]
    withheld:
    - [33.95644997673875]
    steady:
    - [1.0, 1.0, 0.23167565775679905, 0.23167565775679905]
  guide: null
  adaptation:
    gain: 2.25
    delay: 2
    response: 7.258342299134043
fit:
  loop_gain: null
  mu_max: null
  samples: 2000
  glitches: []
