"""The calibration report, and the printable page that it shares with the case report."""
