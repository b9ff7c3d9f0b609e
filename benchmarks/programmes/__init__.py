"""Simulated programmes, played week by week by rrdpo and by its peers."""
