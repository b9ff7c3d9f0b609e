name: Regret on Synthetic, by arms and by budget
study: regret
seeds: 10
preset: [paper, neural, default]
domain: synthetic
grid:
  - {arms: 3, budget: 1}
  - {arms: [6, 9, 12], budget: 1}
  - {arms: 6, budget: [2, 3]}
