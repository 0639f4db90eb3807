# A model to start from. Replace it with your own, and run `hatgsa check model.yaml` as you go.
title: SIRS with births
time_unit: day

compartments:                    # initial values: numbers, or formulas of parameters
  S: Lambda / mu - 1
  I: 1
  R: 0
infected: [I]                    # all that carry or feed infection, latent ones too

parameters:                      # a range or a spread makes a parameter uncertain
  beta: {value: 0.3, range: [0.1, 0.5], unit: 1/day, description: Transmission rate}
  gamma: {value: 1/10, spread: 25%, unit: 1/day, description: Recovery rate, source: assumed}
  omega:
    {value: 1/365, range: [1/1000, 1/100], distribution: loguniform, unit: 1/day,
     description: Loss of immunity}
  mu: 1/(50*365)                 # held fixed, but still given an elasticity and a threshold
  Lambda: 0.05

define:                          # named formulas, in any order
  N: S + I + R
  force: beta * I / N

flows:                           # each rate is the whole flow, not the rate per head
  -> S: Lambda
  S -> I: force * S              # into an infected compartment: counted as new infections
  I -> R: gamma * I
  R -> S: omega * R
  S ->: mu * S
  I ->: mu * I                   # several flows on one arrow are a list: [mu * I, delta * I]
  R ->: mu * R

# Copying from a paper? In place of flows, give its equations and say which terms are new cases:
# equations:
#   S: Lambda - force * S + omega * R - mu * S
#   I: force * S - (gamma + mu) * I
#   R: gamma * I - (omega + mu) * R
# new_infections:
#   I: force * S

outputs:                         # read at the long-run state; R0 is always an output
  prevalence: I / N

# To check a hand derivation, or what a paper prints:
# published:
#   formula: beta / (gamma + mu)
#   values: {R0: 3.00}
