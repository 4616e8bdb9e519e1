"""From samples and triggers to trials, each screened for failed electrodes."""
