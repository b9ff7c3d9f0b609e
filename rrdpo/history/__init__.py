"""Users' tables in; intervals and the person model out.

`fit.fit_history` runs the stages in order: `tables` (a file as a `Table` of text), `timeline`
(numbers by person and time, and their transitions), the groups and their intervals (`grouping`, or
`people` with a person model) and `model_check`. `problem_text` and `account` write the result, and
`source` lets `act` read the next table in the same way.
"""
