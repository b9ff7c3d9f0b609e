"""Whether a history bears out the model that is fitted to it."""
