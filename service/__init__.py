"""The monitor, its alarms, the case record, the API and the dashboard."""
