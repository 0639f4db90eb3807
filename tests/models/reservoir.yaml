title: A billion people, and a reservoir whose concentration is about 1e-9
time_unit: year
compartments: {S: N - 1, I: 1, R: 0, B: 0}
infected: [I, B]
parameters:
  beta: {value: 2e9, spread: 25%}
  shed: {value: 1e-15, spread: 25%}
  decay: {value: 12, spread: 25%}
  gamma: {value: 50, spread: 25%}
  omega: 1
  mu: 1/60
  N: 1e9
flows:
  -> S: mu * N
  S -> I: beta * B * S
  I -> R: gamma * I
  R -> S: omega * R
  -> B: shed * I
  B ->: decay * B
  S ->: mu * S
  I ->: mu * I
  R ->: mu * R
new_infections: {I: beta * B * S}
outputs: {prevalence: I / N, concentration: B}
