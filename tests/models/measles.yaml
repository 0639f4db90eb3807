title: SIR with births, whose troughs are hundreds of orders of magnitude deep
compartments: {S: N - 1, I: 1, R: 0}
infected: [I]
parameters:
  beta: {value: 2/3, spread: 25%}
  gamma: {value: 1/3, spread: 25%}
  mu: {value: 1/(75*365), spread: 25%}
  N: 1e6
flows:
  -> S: mu * N
  S -> I: beta * S * I / N
  I -> R: gamma * I
  S ->: mu * S
  I ->: mu * I
  R ->: mu * R
outputs: {prevalence: I / N, susceptible: S / N}
