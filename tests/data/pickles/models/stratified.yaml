strata: {age: [child, adult], stage: 2}
compartments:
  S[age]: N[age] - 1
  E[age, stage]: 0
  I[age]: 1
infected: [E, I]
disease_free:
  S[age]: N[age]
parameters:
  N[age]: [300, 700]
  s[age]: {value: [1, 0.5], spread: 20%}
  M[age, age]: {file: contacts.csv}
  sigma: 0.5
flows:
  S[age] -> E[age, 1]: s[age] * S[age] * sum(M[age, j] * I[j] / N[j] for j in age)
  E[age, stage] -> E[age, stage + 1]: 2 * sigma * E[age, stage]
  E[age, 2] -> I[age]: 2 * sigma * E[age, 2]
  I[age] -> S[age]: I[age]
outputs:
  prevalence[age]: I[age] / N[age]
