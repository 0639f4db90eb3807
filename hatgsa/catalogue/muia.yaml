# Animals (SIRS) and vectors (SI): system 2.1, with the values of section 8.
# As printed, animals infect animals and vectors infect vectors: the two cycles never meet.
# The paper gives no ranges, so each is assumed to be ±25%.
title: Animal trypanosomiasis
source: Muia, Osman and Wainaina, "Modelling and Analysis of Trypanosomiasis Transmission Mechanism"
time_unit: day

compartments:              # assumed: the disease-free state, and one infected of each
  S_p: Lambda_p / mu_p
  I_p: 1
  R_p: 0
  S_v: Lambda_v / mu_v
  I_v: 1
infected: [I_p, I_v]

parameters:
  beta:
    {value: 0.005, spread: 25%, unit: 1/(animal day),
     description: Transmission between animals, source: Section 8; range assumed}
  lambda:
    {value: 0.48, spread: 25%, unit: 1/(vector day),
     description: Transmission between vectors, source: Section 8; range assumed}
  Lambda_p:
    {value: 25, spread: 25%, unit: animals/day,
     description: Recruitment of animals, source: Section 8; range assumed}
  Lambda_v:
    {value: 1200, spread: 25%, unit: vectors/day,
     description: Recruitment of vectors, source: Section 8; range assumed}
  mu_p:
    {value: 0.0045, spread: 25%, unit: 1/day,
     description: Natural death rate of animals, source: Section 8; range assumed}
  mu_v:
    {value: 0.05, spread: 25%, unit: 1/day,
     description: Natural death rate of vectors, source: Section 8; range assumed}
  sigma_p:
    {value: 0.008, spread: 25%, unit: 1/day,
     description: Death of animals from infection, source: Section 8; range assumed}
  sigma_v:
    {value: 0.002, spread: 25%, unit: 1/day,
     description: Death of vectors from infection, source: Section 8; range assumed}
  alpha:
    {value: 0.0003, spread: 25%, unit: 1/day,
     description: Recovery of animals, source: Section 8; range assumed}
  gamma:
    {value: 0.01, spread: 25%, unit: 1/day,
     description: Loss of immunity, source: Section 8; range assumed}

define:
  animal_cycle: beta * Lambda_p / (mu_p * (mu_p + sigma_p + alpha))
  vector_cycle: lambda * Lambda_v / (mu_v * (mu_v + sigma_v))

flows:
  -> S_p: Lambda_p
  S_p -> I_p: beta * S_p * I_p
  I_p -> R_p: alpha * I_p
  R_p -> S_p: gamma * R_p
  S_p ->: mu_p * S_p
  I_p ->: [mu_p * I_p, sigma_p * I_p]
  R_p ->: mu_p * R_p

  -> S_v: Lambda_v
  S_v -> I_v: lambda * S_v * I_v
  S_v ->: mu_v * S_v
  I_v ->: [mu_v * I_v, sigma_v * I_v]

outputs:
  prevalence_animals: {value: I_p / (S_p + I_p + R_p), unit: proportion, description: Prevalence in animals}
  prevalence_vectors: {value: I_v / (S_v + I_v), unit: proportion, description: Prevalence in vectors}
  R0_animals: {value: animal_cycle, description: R0 among animals}
  R0_vectors: {value: vector_cycle, description: R0 among vectors}

published:
  formula: animal_cycle + vector_cycle      # equation 5.4
  signs:                                    # Table 1
    {beta: negative, lambda: negative, Lambda_p: negative, Lambda_v: negative,
     mu_p: positive, mu_v: positive, sigma_p: positive, sigma_v: positive, alpha: positive}
  note: >-
    As printed, the animal and vector cycles never meet, so R0 is the larger of their two numbers;
    equation 5.4 adds them. Each sign in Table 1 is the reverse of what equation 5.4 gives.
