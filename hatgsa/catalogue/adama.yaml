# Humans (S, E, two stages of illness, R) and tsetse flies (SEI) under mass action:
# system 1 and Table 2 of the paper. It gives no ranges, so each is assumed to be ±25%.
title: Sleeping sickness with two stages of infection
source: >-
  Adama, Dotia, Ibrahim, Aliu and Ngwu (2025), Transactions of NAMP 22, 97-114,
  doi:10.60787/tnamp.v22.556
time_unit: day

compartments:              # the start used in the authors' paper on optimal control (see below)
  S_h: 900
  E_h: 50
  I_h1: 30
  I_h2: 20
  R_h: 15
  S_v: 1500
  E_v: 500
  I_v: 300
infected: [E_h, I_h1, I_h2, E_v, I_v]

parameters:
  Lambda_h:
    {value: 0.0215, spread: 25%, unit: people/day,
     description: Recruitment of humans, source: Table 2; range assumed}
  Lambda_v:
    {value: 0.007, spread: 25%, unit: flies/day,
     description: Recruitment of flies, source: Table 2; range assumed}
  beta_h:
    {value: 0.62, spread: 25%, unit: 1/(fly day),
     description: Transmission from flies to humans, source: Table 2; range assumed}
  beta_v:
    {value: 0.01, spread: 25%, unit: 1/(person day),
     description: Transmission from humans to flies, source: Table 2; range assumed}
  alpha_h:
    {value: 0.0013, spread: 25%, unit: 1/day,
     description: Incubation rate in humans, source: Table 2; range assumed}
  alpha_v:
    {value: 0.0252, spread: 25%, unit: 1/day,
     description: Incubation rate in flies, source: Table 2; range assumed}
  rho_h:
    {value: 0.07, spread: 25%, unit: 1/day,
     description: Progression from stage 1 to stage 2, source: Table 2; range assumed}
  gamma_h:
    {value: 0.0125, spread: 25%, unit: 1/day,
     description: Recovery through treatment, source: Table 2; range assumed}
  delta_h:
    {value: 0.0755, spread: 25%, unit: 1/day,
     description: Death from the disease, source: Table 2; range assumed}
  omega:
    {value: 0.014, spread: 25%, unit: 1/day,
     description: Loss of immunity, source: Table 2; range assumed}
  mu_h:
    {value: 0.0156, spread: 25%, unit: 1/day,
     description: Natural death rate of humans, source: Table 2; range assumed}
  mu_v:
    {value: 0.034, spread: 25%, unit: 1/day,
     description: Natural death rate of flies, source: Table 2; range assumed}

# The controls are from Adama, Dotia, Ibrahim and others, "Global Stability and Optimal Control
# Analysis of Human African Trypanosomiasis Transmission dynamics with Two stages Infection",
# equations 54-63. They are 0 in every analysis but optimal control. Assumed here:
# - Insecticide kills every fly. The printed state equations leave it out, and adjoint equation 72
#   applies it to infectious flies alone, but a trap cannot tell flies apart.
# - Equation 60 means alpha_v and I_h1 + I_h2 where it prints alpha_h and I_h.
# - Each control reaches at most 0.9, not 1, as no campaign stops every bite.
# - The weights and the burden. The paper gives no weights, and its cost charges for susceptible
#   people, which rewards infection.
controls:
  u1: {max: 0.9, weight: 1000, description: Awareness (limit and weight assumed)}
  u2: {max: 0.9, weight: 1000, description: Screening (limit and weight assumed)}
  u3: {max: 0.9, weight: 1000, description: "Insecticide (limit, weight and effect on all flies assumed)"}
burden: I_h1 + E_v + I_v

define:
  N_h: S_h + E_h + I_h1 + I_h2 + R_h
  N_v: S_v + E_v + I_v
  infection_h: (1 - u1) * beta_h * S_h * I_v
  infection_v: (1 - u1) * beta_v * S_v * (I_h1 + I_h2)

equations:
  S_h: Lambda_h + omega * R_h - infection_h - mu_h * S_h
  E_h: infection_h - (alpha_h + mu_h) * E_h
  I_h1: alpha_h * E_h - (rho_h + u2 + mu_h) * I_h1
  I_h2: (rho_h + u2) * I_h1 - (gamma_h + delta_h + mu_h) * I_h2
  R_h: gamma_h * I_h2 - (omega + mu_h) * R_h
  S_v: Lambda_v - infection_v - (mu_v + u3) * S_v
  E_v: infection_v - (alpha_v + mu_v + u3) * E_v
  I_v: alpha_v * E_v - (mu_v + u3) * I_v

new_infections:
  E_h: infection_h
  E_v: infection_v

outputs:
  prevalence_humans: {value: (I_h1 + I_h2) / N_h, unit: proportion, description: Prevalence in humans}
  prevalence_stage1: {value: I_h1 / N_h, unit: proportion, description: Prevalence of stage 1}
  prevalence_stage2: {value: I_h2 / N_h, unit: proportion, description: Prevalence of stage 2}
  prevalence_flies: {value: I_v / N_v, unit: proportion, description: Prevalence in flies}

published:
  formula: >-              # equation 44
    sqrt(Lambda_v * beta_v * alpha_h * (gamma_h + delta_h + mu_h + rho_h)
    * Lambda_h * beta_h * alpha_v / (mu_h * mu_v))
  signs:                   # Table 3
    {beta_h: positive, beta_v: positive, Lambda_h: positive, Lambda_v: positive,
     alpha_h: positive, alpha_v: positive, gamma_h: positive, rho_h: positive,
     delta_h: positive, mu_h: negative, mu_v: negative}
  note: >-
    Equation 44 lacks the factor A1·A2·A3·A5·mu_v in the denominator under the root, where A1, A2,
    A3 and A5 are the rates of leaving E_h, I_h1, I_h2 and E_v. The sizes in Table 3 follow from the
    square of equation 44 with delta_h = 0.004, where Table 2 has 0.0755, so only its signs are
    compared. The text says that omega raises R0; omega does not enter R0.
