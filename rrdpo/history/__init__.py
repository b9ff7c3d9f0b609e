"""Users' tables in; intervals and the person model out.

`fit.fit_history` runs the stages in order: `reading` (a file as a `Table` of text), `observations`
(numbers, by person and time), `transitions`, the groups (`groups`, `clusters` or `people`),
`intervals` and `model_check`. `problem_text` and `account` write the result, and `source` lets
`act` read the next table in the same way.
"""
