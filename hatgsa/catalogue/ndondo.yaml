# Tsetse flies (SEI) bite humans and cattle (SEIRS): equations 14-24 and Table 1 of the paper.
# As in the paper, the pupa-adult system (equations 1-2) enters at its equilibrium.
title: Gambiense sleeping sickness in humans, cattle and tsetse flies
source: >-
  Ndondo, Munganga, Mwambakana, Saad-Roy, van den Driessche and Walo (2016),
  J. Biol. Dyn. 10, 347-365, doi:10.1080/17513758.2016.1190873
time_unit: day

compartments:              # one infectious fly, if there are flies at all
  S_F: A - min(1, A)
  E_F: 0
  I_F: min(1, A)
  S_H: N_H
  E_H: 0
  I_H: 0                   # stage I
  R_H: 0                   # stage II, in treatment, or immune
  S_C: N_C
  E_C: 0
  I_C: 0
  R_C: 0
infected: [E_F, I_F, E_H, I_H, E_C, I_C]

parameters:
  # Biting and transmission
  a:
    {value: 1/4, range: [1/10, 1/3], unit: 1/day,
     description: Fly biting rate, source: Table 1}
  p:
    {value: 0.7, spread: 25%, domain: [0, 1], unit: proportion,
     description: Share of bites taken on cattle, source: Table 1; range assumed}
  b:
    {value: 0.62, spread: 25%, domain: [0, 1], unit: probability,
     description: Infection of a human by a bite, source: Table 1; range assumed}
  u:
    {value: 0.62, spread: 25%, domain: [0, 1], unit: probability,
     description: Infection of cattle by a bite, source: Table 1; range assumed}
  c:
    {value: 0.01, spread: 25%, domain: [0, 1], unit: probability,
     description: Infection of a fly by a human, source: Table 1; range assumed}
  v:
    {value: 0.01, spread: 25%, domain: [0, 1], unit: probability,
     description: Infection of a fly by cattle, source: Table 1; range assumed}

  # The course of infection
  q_F:
    {value: 1/25, range: [1/30, 1/25], unit: 1/day,
     description: Incubation rate in flies, source: Table 1}
  q_H:
    {value: 1/12, range: [1/14, 1/10], unit: 1/day,
     description: Incubation rate in humans, source: Table 1}
  q_C:
    {value: 1/12, range: [1/14, 1/10], unit: 1/day,
     description: Incubation rate in cattle, source: Table 1}
  gamma_H:
    {value: 1/30, spread: 25%, unit: 1/day,
     description: Progression of humans to stage II, source: Table 1; range assumed}
  gamma_C:
    {value: 1/25, spread: 25%, unit: 1/day,
     description: Progression of cattle to stage II, source: Table 1; range assumed}
  kappa_H:
    {value: 1/90, spread: 25%, unit: 1/day,
     description: Return of humans to susceptibility, source: Table 1; range assumed}
  kappa_C:
    {value: 1/75, spread: 25%, unit: 1/day,
     description: Return of cattle to susceptibility, source: Table 1; range assumed}

  # Hosts
  b_H:
    {value: 1/(50*365), range: [10/1000/365, 40/1000/365], unit: 1/day,
     description: Human birth and death rate, source: Table 1}
  b_C:
    {value: 1/(15*365), spread: 25%, unit: 1/day,
     description: Cattle birth and death rate, source: Table 1; range assumed}
  N_H: {value: 300, unit: people, description: Human population, source: Section 4}
  N_C: {value: 50, unit: animals, description: Cattle population, source: Section 4}

  # Fly ecology, which the paper holds fixed
  d_F: {value: 1/33, unit: 1/day, description: Fly death rate, source: Table 1}
  W:
    {value: 0.6, domain: [0, 1], unit: proportion,
     description: Share of flies that are female, source: Table 1}
  b_L: {value: 0.6/9, unit: 1/day, description: Larva birth rate, source: Table 1}
  sigma_L: {value: 1/30, unit: 1/day, description: Maturation rate of pupae, source: Table 1}
  d_L: {value: 1/100, unit: 1/day, description: Pupa death rate, source: Table 1}
  K_L: {value: 300000, unit: pupae, description: Pupa carrying capacity, source: Table 1}

define:
  r: sigma_L / (sigma_L + d_L) * b_L * W / d_F    # offspring of one fly; below 1 the flies die out
  L: max(0, 1 - 1/r) * K_L                        # pupae
  A: L * sigma_L / d_F                            # adult flies
  force_F: (1 - p) * a * c * I_H / N_H + p * a * v * I_C / N_C
  force_H: (1 - p) * a * b * I_F / N_H
  force_C: p * a * u * I_F / N_C
  fly_bites: a^2 * A * q_F / ((q_F + d_F) * d_F)  # the factor that R0H and R0C share

flows:
  -> S_F: sigma_L * L
  S_F -> E_F: force_F * S_F
  E_F -> I_F: q_F * E_F
  S_F ->: d_F * S_F
  E_F ->: d_F * E_F
  I_F ->: d_F * I_F

  -> S_H: b_H * N_H
  S_H -> E_H: force_H * S_H
  E_H -> I_H: q_H * E_H
  I_H -> R_H: gamma_H * I_H
  R_H -> S_H: kappa_H * R_H
  S_H ->: b_H * S_H
  E_H ->: b_H * E_H
  I_H ->: b_H * I_H
  R_H ->: b_H * R_H

  -> S_C: b_C * N_C
  S_C -> E_C: force_C * S_C
  E_C -> I_C: q_C * E_C
  I_C -> R_C: gamma_C * I_C
  R_C -> S_C: kappa_C * R_C
  S_C ->: b_C * S_C
  E_C ->: b_C * E_C
  I_C ->: b_C * I_C
  R_C ->: b_C * R_C

outputs:
  prevalence_humans: {value: I_H / N_H, unit: proportion, description: Prevalence in humans}
  prevalence_cattle: {value: I_C / N_C, unit: proportion, description: Prevalence in cattle}
  prevalence_flies: {value: I_F / (S_F + E_F + I_F), unit: proportion, description: Prevalence in flies}
  # R0 if flies bit one host alone (equation 30)
  R0H:
    value: sqrt(fly_bites * b * c * q_H / ((q_H + b_H) * (gamma_H + b_H) * N_H))
    description: R0 with humans alone
  R0C:
    value: sqrt(fly_bites * u * v * q_C / ((q_C + b_C) * (gamma_C + b_C) * N_C))
    description: R0 with cattle alone

published:
  formula: >-              # equation 29
    sqrt((1 - p)^2 * fly_bites * b * c * q_H / ((q_H + b_H) * (gamma_H + b_H) * N_H)
    + p^2 * fly_bites * u * v * q_C / ((q_C + b_C) * (gamma_C + b_C) * N_C))
  values:                  # Figure 2
    {R0: 3.0298, R0H: 1.9051, R0C: 4.2505,
     S_H: 165, E_H: 12, I_H: 31, R_H: 92,
     S_C: 5, E_C: 5, I_C: 10, R_C: 30,
     S_F: 4929, E_F: 31, I_F: 40}
  elasticities:            # Table 2
    {a: 1, p: 0.8814, u: 0.4822, v: 0.4822, gamma_C: -0.4800, q_F: 0.2155, b: 0.0178, c: 0.0178,
     gamma_H: -0.0178, b_C: -0.0032, q_C: 0.0010, b_H: -0.00004, q_H: 0.00001}
  note: The paper holds the six parameters of fly ecology fixed and prints no elasticities for them.
