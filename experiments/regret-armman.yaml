name: Regret on ARMMAN, by arms and by budget
study: regret
seeds: 10
preset: [paper, neural, default]
domain: armman
grid:
  - {arms: 5, budget: 1}
  - {arms: [10, 15], budget: 1}
  - {arms: 10, budget: [2, 3]}
