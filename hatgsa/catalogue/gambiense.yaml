# Gambiense sleeping sickness, after the Warwick model: Rock et al. 2015, Parasit. Vectors 8, 532,
# and Crump et al. 2021, PLoS Comput. Biol. 17, e1008532. Its structure and biological rates were
# read from a third party's copy of that group's code, and were NOT checked against the papers.
# The setting and the costs are made up. It reproduces no published result: do not plan with it.
# Time 0 is the start of 2015, when passive detection improves and yearly screening begins.
title: Gambiense sleeping sickness, in a made-up district
source: >-
  After the Warwick model (Rock et al. 2015; Crump et al. 2021), as read from a third party's copy
  of its code and not checked against the papers. The setting and the costs are made up, and it
  reproduces no published result. Time 0 is the start of 2015.
time_unit: day

strata:
  risk: [low, high]        # those at high risk are bitten more, and never screened
  stage: 3                 # of incubation in flies

compartments:              # people: susceptible, exposed, stage 1, stage 2, treated
  S[risk]: 0.99 * N[risk]
  E[risk]: 0
  I1[risk]: 0.01 * N[risk]
  I2[risk]: 0
  R[risk]: 0
  P: N_H * mu_V / (xi * p_surv)            # flies: pupae, not yet fed, fed, exposed, infectious
  S_V: N_H * mu_V / (alpha + mu_V)
  G_V: N_H * alpha / (alpha + mu_V)
  E_V[stage]: 0
  I_V: 0
  found: 0                                 # counts stage 2 cases found by screening
infected: [E, I1, I2, E_V, I_V]
start: equilibrium
period: 365

# B_V, p_surv and mu_V are held fixed: flies need p_surv * B_V / mu_V above 1, and it is 1.26.
parameters:
  R0:
    {value: 1.05, range: [1.01, 1.2], unit: dimensionless,
     description: Reproduction number before control, source: Assumed near the fits of that code}
  N_H:
    {value: 1e5, unit: people,
     description: Population, source: Made up; assumed}
  k1:
    {value: 0.9, range: [0, 1], distribution: beta, alpha: 16.97, beta: 3.23, unit: dimensionless,
     description: Share of people at low risk, source: A prior in that code}
  r:
    {value: 5, range: [2, 10], unit: dimensionless,
     description: Relative biting of people at high risk, source: Assumed near the fits of that code}
  gamma:
    {value: 0.002, distribution: gamma, shape: 2.447, scale: 1.918e-3, unit: 1/day,
     description: Exit rate from stage 2, source: A prior in that code}
  b_gamma:
    {value: 0.8, range: [0.5, 1], unit: dimensionless,
     description: Relative stage 2 exit before 2015, source: Assumed near the fits of that code}
  eta:
    {value: 1e-4, distribution: gamma, shape: 3.538, scale: 5.316e-5, unit: 1/day,
     description: Passive detection in stage 1, source: A prior in that code}
  screened:
    {value: 0.25, spread: 25%, domain: [0, 1], unit: dimensionless,
     description: Share screened each year, source: Made up; assumed}
  extra_screened:
    {value: 0, domain: [0, 1], unit: dimensionless,
     description: Extra share screened each year, source: Made up; assumed}
  extra_from:
    {value: 3650, unit: day,
     description: Start of extra screening, source: Made up; assumed}
  sensitivity:
    {value: 0.91, unit: dimensionless,
     description: Sensitivity of screening, source: A copy of the Warwick code}
  p_die:
    {value: 0, domain: [0, 1], unit: dimensionless,
     description: Share of feeding flies killed by new targets, source: Made up; assumed}
  targets_from:
    {value: 3650, unit: day,
     description: Start of tiny targets, source: Made up; assumed}
  mu_H:
    {value: 5.4795e-5, unit: 1/day,
     description: Natural death rate of people, source: A copy of the Warwick code}
  sigma_H:
    {value: 0.0833, unit: 1/day,
     description: Incubation rate in people, source: A copy of the Warwick code}
  phi:
    {value: 0.0019, unit: 1/day,
     description: Progression to stage 2, source: A copy of the Warwick code}
  omega:
    {value: 0.006, unit: 1/day,
     description: Recovery after treatment, source: A copy of the Warwick code}
  f_H:
    {value: 0.09, unit: dimensionless,
     description: Share of blood meals on people, source: A copy of the Warwick code}
  alpha:
    {value: 0.333, spread: 25%, unit: 1/day,
     description: Fly biting rate, source: A copy of the Warwick code; range assumed}
  mu_V:
    {value: 0.03, unit: 1/day,
     description: Fly death rate, source: A copy of the Warwick code}
  sigma_V:
    {value: 0.034, spread: 25%, unit: 1/day,
     description: Incubation rate in flies, source: A copy of the Warwick code; range assumed}
  p_V:
    {value: 0.065, spread: 25%, unit: dimensionless,
     description: Chance that a first meal infects a fly, source: A copy of the Warwick code; range assumed}
  epsilon:
    {value: 0.05, spread: 25%, unit: dimensionless,
     description: Susceptibility of a fed fly, source: A copy of the Warwick code; range assumed}
  B_V:
    {value: 0.0505, unit: 1/day,
     description: Fly birth rate, source: A copy of the Warwick code}
  xi:
    {value: 1/27, unit: 1/day,
     description: Development rate of pupae, source: A copy of the Warwick code}
  p_surv:
    {value: 0.75, unit: dimensionless,
     description: Survival of pupae, source: A copy of the Warwick code}
  cost_screen:
    {value: 2, unit: dollars,
     description: Cost of screening a person, source: Made up; assumed}
  cost_targets:
    {value: 1e5, unit: dollars,
     description: Cost of targets for a year, source: Made up; assumed}
  cost_infection:
    {value: 500, unit: dollars,
     description: Loss for each infection, source: Made up; assumed}

define:
  k_V: mu_V / (xi^2 * p_surv * (p_surv * B_V / mu_V - 1))
  k[low]: k1
  k[high]: 1 - k1
  N[risk]: k[risk] * N_H
  f[low]: f_H * k1 / (k1 + r * (1 - k1))
  f[high]: f_H - f[low]
  infectious_days: sigma_H / (sigma_H + mu_H) / (phi + mu_H) * (1 + phi / (b_gamma * gamma + mu_H))
  per_fly: alpha^2 * p_V * (mu_V + epsilon * alpha) / (alpha + mu_V) * (3 * sigma_V / (3 * sigma_V + mu_V))^3 / mu_V
  # R0 is an input, and sets the effective density of flies.
  m_eff: R0^2 / (per_fly * infectious_days * sum(f[j]^2 / k[j] for j in risk))
  infections[risk]: alpha * m_eff * f[risk] * I_V * S[risk] / N[risk]
  infected_meal: p_V * sum(f[j] * (I1[j] + I2[j]) / N[j] for j in risk)
  # Targets wear out, and are replaced twice a year.
  f_T: (t >= targets_from) * p_die * (1 - 1 / (1 + exp(-25/365 * (mod(t, 182.5) - 127.75))))
  fly_death: mu_V + alpha * f_T
  coverage: screened + (t >= extra_from) * extra_screened
  q: min(1, sensitivity * coverage / k1)   # only those at low risk attend
  infections_a_year: 365 * sum(infections)

flows:
  -> S[risk]: mu_H * N[risk]
  S[risk] -> E[risk]: infections[risk]
  E[risk] -> I1[risk]: sigma_H * E[risk]
  I1[risk] -> I2[risk]: phi * I1[risk]
  I1[risk] -> R[risk]: (t >= 0) * eta * I1[risk]
  I2[risk] -> R[risk]: ifelse(t < 0, b_gamma, 1) * gamma * I2[risk]
  R[risk] -> S[risk]: omega * R[risk]
  S[risk] ->: mu_H * S[risk]
  E[risk] ->: mu_H * E[risk]
  I1[risk] ->: mu_H * I1[risk]
  I2[risk] ->: mu_H * I2[risk]
  R[risk] ->: mu_H * R[risk]
  # Flies
  -> P: B_V * (S_V + G_V + sum(E_V) + I_V)
  P -> S_V: xi * p_surv * P
  P ->: (xi * (1 - p_surv) + P / (k_V * N_H)) * P
  S_V -> G_V: alpha * (1 - f_T) * (1 - infected_meal) * S_V
  S_V -> E_V[1]: alpha * (1 - f_T) * infected_meal * S_V
  G_V -> E_V[1]: alpha * (1 - f_T) * infected_meal * epsilon * G_V
  E_V[stage] -> E_V[stage + 1]: 3 * sigma_V * E_V[stage]
  E_V[3] -> I_V: 3 * sigma_V * E_V[3]
  S_V ->: fly_death * S_V
  G_V ->: fly_death * G_V
  E_V[stage] ->: fly_death * E_V[stage]
  I_V ->: fly_death * I_V

pulses:
  screening:
    every: 365
    from: 0
    move:
      E[low] -> R[low]: q * E[low]
      I1[low] -> R[low]: q * I1[low]
      I2[low] -> R[low]: q * I2[low]
      -> found: q * I2[low]

outputs:
  stopped_by_2030: {value: elimination < 15 * 365, description: Transmission stops by 2030}
  infections_20y:
    {total: sum(infections), to: 20 * 365, unit: people, description: Infections from 2015 to 2034}
  cost:
    value: >-
      (20 * cost_screen * screened * N_H + cost_infection * infections_20y
      + cost_screen * extra_screened * N_H * max(0, 20 - extra_from / 365)
      + cost_targets * (p_die > 0) * max(0, 20 - targets_from / 365)) / 1e6
    unit: million dollars
    description: Spending and losses to 2034
  elimination:
    {time_until: infections_a_year < 1, to: 36500, unit: day,
     description: Under one infection a year}
  R_control: {R0_at: 0, description: Reproduction number with screening}
  stage1_at_start: {value: sum(I1), at: 0, unit: people, description: In stage 1 at the start}
  infections_year0: {total: sum(infections), to: 365, unit: people}
  infections_year10: {total: sum(infections), from: 3650, to: 4015, unit: people}
  infections_year11: {total: sum(infections), from: 4015, to: 4380, unit: people}
  stage2_found_year0: {change: found, to: 365, unit: people}
  stage2_found_year10: {change: found, from: 3650, to: 4015, unit: people}
