"""Best responses. A new oracle is one function of a `Request`, listed in `registry`."""
