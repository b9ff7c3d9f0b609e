name: Regret by width of the intervals
study: regret
preset: [paper, neural, default]
uncertainty: [0.25, 0.5, 1]
grid:
  - {domain: synthetic, arms: 3, budget: 1}
  - {domain: armman, arms: 5, budget: 1}
  - {domain: sis, arms: 3, budget: 2, population: 50}
