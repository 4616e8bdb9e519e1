"""What gives the core a life in a room: the record, reports, the API and the dashboard."""
