# Format 1, with every key that `rrdpo fit` writes. Later releases must read it as it stands.
format: 1
domain: tabular
states: {a: 0, b: 1}
actions: {none: 0, call: 1}
budget: 1
horizon: 10
discount: 0.9
history:
  id: person
  state: status
  action: contact
  groups: [region]
  members: problem.members.json
arms:
  - name: "north, cluster-1"
    where: {region: north}
    count: 1
    start: {a: rest, b: 0}
    transitions: &rows
      a:
        none: {a: rest, b: [0, 0.842]}
        call: {a: rest, b: [0, 1]}
      b:
        none: {a: rest, b: [0.025, 1]}
        call: {a: rest, b: [0, 1]}
  - name: "north, cluster-2"
    where: {region: north}
    count: 2
    transitions: *rows
  - name: region-2
    where: {region: "2"}
    count: 1
    transitions: *rows
