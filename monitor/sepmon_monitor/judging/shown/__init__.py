"""What is shown of a site: waveforms, features and delays. None of it feeds an alarm."""
