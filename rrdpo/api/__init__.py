"""`rrdpo.solve` and `rrdpo.audit`: a solve joined to its folder and to the workers that run it."""
