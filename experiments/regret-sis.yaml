name: Regret on SIS, by arms and by population
study: regret
seeds: 10
preset: paper
domain: sis
grid:
  - {arms: 3, budget: 2, population: 50, preset: [paper, neural, default]}
  - {arms: 5, budget: 4, population: 50}
  # On SIS the audit costs several times as much as the run that it attacks. `make paper` takes
  # these lines to 50 seeds.
  - {arms: 3, budget: 2, population: 50, audit.enabled: false}
  - {arms: 5, budget: 4, population: [50, 100, 200, 300, 400, 500], audit.enabled: false}
