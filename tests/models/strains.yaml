title: Two strains, of which the weaker dies out
compartments: {S: 0.98, A: 0.01, B: 0.01, R: 0}
infected: [A, B]
parameters:
  beta_A: {value: 0.3, spread: 25%}
  beta_B: {value: 0.25, spread: 25%}
  gamma: 0.1
  mu: 0.001
flows:
  -> S: mu
  S -> A: beta_A * S * A
  S -> B: beta_B * S * B
  A -> R: gamma * A
  B -> R: gamma * B
  S ->: mu * S
  A ->: mu * A
  B ->: mu * B
  R ->: mu * R
outputs: {first: A, second: B}
