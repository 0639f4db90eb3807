title: A disease that can kill off its logistic host
compartments: {S: 990, I: 10}
infected: [I]
parameters:
  beta: {value: 1, spread: 25%}
  death: {value: 0.5, range: [0.01, 0.7]}
  b: 0.2
  d: 0.1
  crowding: 1e-4
define: {N: S + I}
flows:
  -> S: b * N
  S -> I: beta * S * I / N
  S ->: (d + crowding * N) * S
  I ->: (d + crowding * N + death) * I
outputs: {population: N, prevalence: I / N}
