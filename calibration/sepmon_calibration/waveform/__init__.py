"""The single-trial waveform estimator: learning it, and applying it."""
