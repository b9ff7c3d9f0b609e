# A horizon of 10 is in the regret files.
name: Regret by horizon
study: regret
seeds: 10
preset: paper
horizon: [25, 50, 100]
grid:
  - {domain: synthetic, arms: 3, budget: 1, preset: [paper, neural, default]}
  - {domain: armman, arms: 5, budget: 1, preset: [paper, neural, default]}
  - {domain: sis, arms: 3, budget: 2, population: 50, audit.enabled: false}
  # The paper's protocol needs no audit. `make paper` takes these lines, and SIS, to 50 seeds.
  - {domain: synthetic, arms: 3, budget: 1, audit.enabled: false}
  - {domain: armman, arms: 5, budget: 1, audit.enabled: false}
