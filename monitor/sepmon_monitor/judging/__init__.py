"""From one site's trials to its level, and to the findings that raise alarms."""
