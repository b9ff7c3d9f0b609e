name: Returns on ARMMAN, by arms and by budget
study: returns
seeds: 10
preset: [paper, neural]
domain: armman
known: true
grid:
  - {arms: 5, budget: 1}
  - {arms: 50, budget: 10}
  # The paper's text does not give the budgets that it varies, so these are our choice.
  - {arms: 25, budget: [2, 5, 10]}
