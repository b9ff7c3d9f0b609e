"""A history in order of person and time, and the transitions between its rows."""
