name: Regret by horizon
study: regret
preset: [paper, neural, default]
horizon: [10, 25, 50, 100]
grid:
  - {domain: synthetic, arms: 3, budget: 1}
  - {domain: armman, arms: 5, budget: 1}
  - {domain: sis, arms: 3, budget: 2, population: 50}
