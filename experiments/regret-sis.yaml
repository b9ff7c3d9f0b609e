name: Regret on SIS, by arms
study: regret
preset: [paper, neural, default]
domain: sis
population: 50
grid:
  - {arms: 3, budget: 2}
  - {arms: 5, budget: 4}
