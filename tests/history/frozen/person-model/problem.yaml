# Written by `rrdpo fit`, and yours to edit. A round is a step of 7 days in week.
# The intervals of each row hold together with 95% confidence.
# Groups come from the person model. Its counts are adjusted: see docs/people.md.
format: 2
domain: tabular
states: {lapsed: 0, engaged: 1}  # name: reward
actions: {none: 0, call: 1}  # name: cost
budget: 10  # for each round
horizon: 10
discount: 0.9
ongoing: true  # every round looks a whole horizon ahead
rules:
  cooldown: {call: 1}
  min_share:  # of each round's budget
    "district=south": {share: 0.7, arms: [south]}
history:  # how `rrdpo act` reads a states file
  id: id
  state: state
  action: action
  groups: [district]
  people: problem.people.parquet
  model: problem.model.json
arms:
  - name: north
    where: {district: north}
    count: 51
    start: {lapsed: 0.4901, engaged: rest}  # as last seen
    transitions:
      lapsed:
        none: {lapsed: rest, engaged: [0.045, 0.139]}  # seen: 143 to lapsed, 13 to engaged
        call: {lapsed: rest, engaged: [0.226, 0.515]}  # seen: 30 to lapsed, 17 to engaged
      engaged:
        none: {lapsed: rest, engaged: [0.707, 0.866]}  # seen: 23 to lapsed, 89 to engaged
        call: {lapsed: rest, engaged: [0.564, 0.898]}  # seen: 7 to lapsed, 22 to engaged
  - name: south
    where: {district: south}
    count: 69
    start: {lapsed: rest, engaged: 0.3913}  # as last seen
    transitions:
      lapsed:
        none: {lapsed: rest, engaged: [0.051, 0.125]}  # seen: 222 to lapsed, 20 to engaged
        call: {lapsed: rest, engaged: [0.162, 0.391]}  # seen: 47 to lapsed, 17 to engaged
      engaged:
        none: {lapsed: rest, engaged: [0.656, 0.814]}  # seen: 34 to lapsed, 97 to engaged
        call: {lapsed: rest, engaged: [0.506, 0.853]}  # seen: 9 to lapsed, 21 to engaged
