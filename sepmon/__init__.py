"""Real-time single-trial monitoring of somatosensory evoked potentials."""
