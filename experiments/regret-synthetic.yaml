name: Regret on Synthetic, by arms and by budget
study: regret
seeds: 10
preset: [paper, neural, default]
domain: synthetic
grid:
  - {arms: 3, budget: 1}
  - {arms: [6, 9, 12], budget: 1}
  - {arms: 6, budget: [2, 3]}
  # The paper's protocol needs no audit. `make paper` takes these lines to 50 seeds.
  - {arms: [6, 9, 12], budget: 1, preset: paper, audit.enabled: false}
  - {arms: 6, budget: [2, 3], preset: paper, audit.enabled: false}
