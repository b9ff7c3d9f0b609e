"""The tables that users give and get: a round's states, its list, and the rounds as a history."""
