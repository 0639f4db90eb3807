title: SEIRS in 15 age groups, with ageing and full mixing
time_unit: day
strata: {age: 15}
compartments:
  S[age]: 1000
  E[age]: 0
  I[age]: 0
  I[1]: 1
  R[age]: 0
infected: [E, I]
parameters:
  beta: {value: 0.03, spread: 25%}
  sigma: {value: 0.2, spread: 25%}
  gamma: {value: 0.14, spread: 25%}
  omega: {value: 1/365, spread: 25%}
  mu: {value: 1/(70*365), spread: 25%}
  ageing: 1/(5*365)
  c[i in age, j in age]: 3 / (1 + abs(i - j))
define:
  N[age]: S[age] + E[age] + I[age] + R[age]
flows:
  -> S[1]: mu * sum(N)
  S[age] -> E[age]: beta * sum(c[age, j] * I[j] / N[j] for j in age) * S[age]
  E[age] -> I[age]: sigma * E[age]
  I[age] -> R[age]: gamma * I[age]
  R[age] -> S[age]: omega * R[age]
  S[age] ->: mu * S[age]
  E[age] ->: mu * E[age]
  I[age] ->: mu * I[age]
  R[age] ->: mu * R[age]
  S[age] -> S[age + 1]: ageing * S[age]
  E[age] -> E[age + 1]: ageing * E[age]
  I[age] -> I[age + 1]: ageing * I[age]
  R[age] -> R[age + 1]: ageing * R[age]
outputs:
  prevalence: sum(I) / sum(N)
