"""The case report. Nothing is imported here: the process that draws one lowers its priority first."""
