name: Query time on SIS, by population
study: query_time
seeds: 10
preset: paper
domain: sis
known: true
arms: 10
budget: 2
population: [50, 100, 200, 300, 400, 500]
