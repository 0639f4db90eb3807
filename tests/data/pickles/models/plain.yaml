title: SIR with vaccination as a control
time_unit: day
compartments: {S: 999, I: 1, R: 0}
infected: [I]
parameters:
  beta: {value: 0.3, range: [0.05, 0.5], description: Contact rate, unit: 1/day}
  gamma: {value: 0.1, spread: 25%}
  mu: 0.01
  N: 1000
flows:
  -> S: mu * N
  S -> I: beta * S * I / N
  S -> R: u * S
  I -> R: (gamma + v) * I
  S ->: mu * S
  I ->: mu * I
  R ->: mu * R
outputs:
  prevalence: I / N
controls:
  u: {max: 0.1, weight: 5000}
  v: {max: 0.1, weight: 5000}
burden: I
published: {values: {R0: "2.73"}}
