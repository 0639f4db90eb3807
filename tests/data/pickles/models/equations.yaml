compartments: {S: 999, I: 1}
infected: [I]
parameters:
  beta: {value: 0.3, distribution: lognormal, median: 0.3, gsd: 1.2}
  gamma: {value: 0.1, range: [0.05, 0.2], distribution: triangular}
define:
  incidence: beta * S * I / (S + I)
equations:
  S: gamma * I - incidence
  I: incidence - gamma * I
new_infections: {I: incidence}
outputs:
  prevalence: I / (S + I)
