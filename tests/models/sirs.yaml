title: Closed SIRS, with the population as a sum
compartments: {S: people - 15, I: 10, R: 5}
infected: [I]
parameters:
  beta: {value: 0.3, range: [0.05, 0.5]}
  gamma: {value: 0.1, spread: 25%}
  omega: {value: 0.01, range: [0.001, 0.1], distribution: loguniform}
  people: 1000
define: {N: S + I + R}
flows:
  S -> I: beta * S * I / N
  I -> R: gamma * I
  R -> S: omega * R
outputs: {prevalence: I / N, cases: I}
