# The shipped studies. docs/config.md lists every key.
seed: 1

studies:
  # Time 0 is 2015, and both extra screening and targets start in 2025.
  gambiense:
    description: >-
      Four plans from 2025: as now, more screening, tiny targets that kill tsetse, or both.
      The setting and costs are made up.
    model: gambiense
    outputs: [stopped_by_2030, infections_20y, cost, elimination]
    lhs: {samples: 1024}
    sobol: {samples: 128, second_order: false}
    scenarios:
      as-now: {}
      more-screening: {extra_screened: 0.25}         # about twice as many people
      targets: {p_die: {value: 0.0525, range: [0.03, 0.075]}}
      both: {extra_screened: 0.25, p_die: {value: 0.0525, range: [0.03, 0.075]}}
    minimise: cost
    sweeps:
      parameters: [extra_screened]
      map: [extra_screened, p_die]
      ranges: {extra_screened: [0, 0.5], p_die: [0, 0.08]}
      points: 9
      samples: 48

  ndondo:
    description: The paper's own analysis, in which the ecology of the flies is held fixed.
    model: ndondo
    time_course: {end: 3650, points: 101}
    sweeps:
      parameters: [a, p, d_F]
      ranges: {a: [0.02, 1/3], p: [0, 1], d_F: [1/40, 1/30]}

  ndondo-fly-ecology:
    description: The ecology of the flies is varied too, so that in some runs they die out.
    model: ndondo
    parameters:
      sigma_L: {range: [1/60, 1/22], source: Table 1}
      d_F: {range: [1/62, 1/30], source: Table 1}
      W: {spread: 25%, source: Table 1; range assumed}
      d_L: {spread: 25%, source: Table 1; range assumed}
      K_L: {spread: 25%, source: Table 1; range assumed}
      b_L: {spread: 25%, source: Table 1; range assumed}

  ndondo-survey:
    description: >-
      Only runs that agree with a survey are kept: prevalence in humans must be between 5% and 8%.
      The survey is made up, and is not from the paper.
    model: ndondo
    require: ["0.05 < prevalence_humans < 0.08"]
    outputs: [prevalence_humans]
    lhs: {samples: 4096}

  adama:
    description: The paper's values with assumed ranges, and the best use of its three controls.
    model: adama
    control: {horizon: 100}        # assumed: the paper gives no horizon

  adama-wide:
    description: >-
      Each parameter runs from a quarter to four times the paper's value, which is wide enough for
      infection to persist sometimes.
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
    description: The paper's values with assumed ranges.
    model: muia
