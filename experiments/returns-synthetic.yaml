name: Returns on Synthetic, by arms and by budget
study: returns
seeds: 10
preset: [paper, neural]
domain: synthetic
known: true
grid:
  - {arms: 3, budget: 1}
  - {arms: 48, budget: 16}
  # The paper's text does not give the budgets that it varies, so these are our choice.
  - {arms: 21, budget: [3, 7, 14]}
