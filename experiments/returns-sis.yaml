name: Returns on SIS, by arms and by population
study: returns
seeds: 10
domain: sis
known: true
population: 50
grid:
  # The paper trains for 200 rounds here: 50 epochs of 4.
  - {preset: paper, ddlpo.epochs: 50, arms: 5, budget: 4, population: [50, 100, 200, 300, 400, 500]}
  - {preset: paper, ddlpo.epochs: 50, arms: 10, budget: 8}
  - {preset: paper, ddlpo.epochs: 50, arms: 15, budget: 12}
  - {preset: neural, arms: 5, budget: 4, population: [50, 100, 200, 300, 400, 500]}
  - {preset: neural, arms: 10, budget: 8}
  - {preset: neural, arms: 15, budget: 12}
