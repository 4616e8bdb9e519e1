"""The single-trial waveform: the wavelet mask, the Kalman estimator, and their features."""
