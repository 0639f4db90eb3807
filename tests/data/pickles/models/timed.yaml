time_unit: day
period: 365
start: equilibrium
compartments: {S: 990, I: 10, doses: 0}
infected: [I]
parameters:
  beta: {value: 0.3, spread: 25%}
  gamma: 0.1
  batch: 10
series:
  heat: {file: weather.csv, time: day, value: celsius, between: linear}
flows:
  S -> I: beta * (1 + 0.5 * cos(2 * pi * t / 365)) * S * I / (S + I)
  I -> S: gamma * I
pulses:
  delivery: {every: 73, from: 0, move: {-> doses: batch}}
outputs:
  delivered: {change: doses, to: 200}
  degree_days: {total: heat, to: 100}
  stocked: {time_until: doses > 2.5 * batch, to: 200}
