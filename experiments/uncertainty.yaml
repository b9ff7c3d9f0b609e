# A multiplier of 1 is in the regret files.
name: Regret by width of the intervals
study: regret
seeds: 10
preset: paper
uncertainty: [0.25, 0.5]
grid:
  - {domain: synthetic, arms: 3, budget: 1, preset: [paper, neural, default]}
  - {domain: armman, arms: 5, budget: 1, preset: [paper, neural, default]}
  - {domain: sis, arms: 3, budget: 2, population: 50}
  # The paper's protocol needs no audit. `make paper` takes these lines to 50 seeds.
  - {domain: synthetic, arms: 3, budget: 1, audit.enabled: false}
  - {domain: armman, arms: 5, budget: 1, audit.enabled: false}
  - {domain: sis, arms: 3, budget: 2, population: 50, audit.enabled: false}
