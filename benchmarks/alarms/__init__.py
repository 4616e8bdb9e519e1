"""How soon the alarms come, and how seldom they come for nothing."""
