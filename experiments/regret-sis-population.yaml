name: Regret on SIS, by population
study: regret
preset: [paper, neural, default]
domain: sis
arms: 5
budget: 4
population: [100, 200, 300, 400, 500]
