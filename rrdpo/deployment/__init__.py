"""A plan in use: each round's states in, a list out, and a record of what was seen.

One call of `act` goes from `api` through `acting` and `requests` to `decision.rounds`. Beneath it:
`tables` reads the states and writes the list, `learning` draws evidence from the last round,
`decision` says who gets what, `storage` keeps it all, and `effect` measures what it added.
"""
