"""Parameters from data: a run's rates from its events, and a sensor's law from a log."""
