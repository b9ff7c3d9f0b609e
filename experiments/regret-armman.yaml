name: Regret on ARMMAN, by arms and by budget
study: regret
seeds: 10
preset: [paper, neural, default]
domain: armman
grid:
  - {arms: 5, budget: 1}
  - {arms: [10, 15], budget: 1}
  - {arms: 10, budget: [2, 3]}
  # The paper's protocol needs no audit. `make paper` takes these lines to 50 seeds.
  - {arms: [10, 15], budget: 1, preset: paper, audit.enabled: false}
  - {arms: 10, budget: [2, 3], preset: paper, audit.enabled: false}
