# The shipped studies. docs/config.md lists every key.
seed: 1

studies:
  # Will transmission stop by 2030? Time 0 is 2015, targets start in 2025, and the setting is made up.
  gambiense:
    model: gambiense
    outputs: [stopped_by_2030, infections_20y, cost, elimination]
    lhs: {samples: 1024}
    sobol: {samples: 128, second_order: false}
    scenarios:
      as-now: {}
      more-screening: {screened: {value: 0.5}}       # twice as much, and still ±25%
      targets: {p_die: {value: 0.0525, range: [0.03, 0.075]}}
      both: {screened: {value: 0.5}, p_die: {value: 0.0525, range: [0.03, 0.075]}}
    minimise: cost
    sweeps:
      parameters: [screened]
      map: [screened, p_die]
      ranges: {screened: [0.1, 0.7], p_die: [0, 0.08]}
      points: 9
      samples: 48

  # The paper's own analysis: fly ecology held fixed.
  ndondo:
    model: ndondo
    time_course: {end: 3650, points: 101}
    sweeps:
      parameters: [a, p, d_F]
      ranges: {a: [0.02, 1/3], p: [0, 1], d_F: [1/40, 1/30]}

  # The same model with fly ecology varied too. In about 28% of runs there are no flies.
  ndondo-fly-ecology:
    model: ndondo
    parameters:
      sigma_L: {range: [1/60, 1/22], source: Table 1}
      d_F: {range: [1/62, 1/30], source: Table 1}
      W: {spread: 25%, source: Table 1; range assumed}
      d_L: {spread: 25%, source: Table 1; range assumed}
      K_L: {spread: 25%, source: Table 1; range assumed}
      b_L: {spread: 25%, source: Table 1; range assumed}

  # An example: only the runs that agree with a survey. The survey is made up.
  ndondo-survey:
    model: ndondo
    require: ["0.05 < prevalence_humans < 0.08"]
    outputs: [prevalence_humans]
    lhs: {samples: 4096}

  adama:
    model: adama
    control: {horizon: 100}        # assumed: the paper gives no horizon

  # From a quarter to four times each value, wide enough for the infection to persist sometimes.
  adama-wide:
    model: adama
    parameters:
      Lambda_h: {range: [0.0215/4, 0.0215*4], distribution: loguniform}
      Lambda_v: {range: [0.007/4, 0.007*4], distribution: loguniform}
      beta_h: {range: [0.62/4, 0.62*4], distribution: loguniform}
      beta_v: {range: [0.01/4, 0.01*4], distribution: loguniform}
      alpha_h: {range: [0.0013/4, 0.0013*4], distribution: loguniform}
      alpha_v: {range: [0.0252/4, 0.0252*4], distribution: loguniform}
      rho_h: {range: [0.07/4, 0.07*4], distribution: loguniform}
      gamma_h: {range: [0.0125/4, 0.0125*4], distribution: loguniform}
      delta_h: {range: [0.0755/4, 0.0755*4], distribution: loguniform}
      omega: {range: [0.014/4, 0.014*4], distribution: loguniform}
      mu_h: {range: [0.0156/4, 0.0156*4], distribution: loguniform}
      mu_v: {range: [0.034/4, 0.034*4], distribution: loguniform}

  muia:
    model: muia
