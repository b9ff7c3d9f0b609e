# Written by `rrdpo fit`, and yours to edit. A round is a step of 1 in time.
# The intervals of each row hold together with 95% confidence.
format: 2
domain: tabular
states: {lapsed: 0, engaged: 1}  # name: reward
actions: {none: 0, call: 1}  # name: cost
budget: 3  # for each round
horizon: 3
discount: 0.9
rules:
  cooldown: {call: 2}
  forbidden:  # state: actions
    engaged: [call]  # the history says too little of call here
history:  # how `rrdpo act` reads a states file
  id: [site, id]
  state: minutes
  action: action
  unavailable: [away]
  cuts: [30]  # where the next state begins
  people: problem.people.parquet
arms:
  - name: everyone
    count: 4
    start: {lapsed: rest, engaged: 0}  # as last seen
    transitions:
      lapsed:
        none: {lapsed: rest, engaged: [0, 0.37]}  # seen: 8 to lapsed, 0 to engaged
        call: {lapsed: rest, engaged: [0.397, 1]}  # seen: 0 to lapsed, 4 to engaged
      engaged:
        none: {lapsed: rest, engaged: [0.157, 0.843]}  # seen: 4 to lapsed, 4 to engaged
        call: {lapsed: rest, engaged: [0, 1]}  # never seen
