"""Live monitoring: from an LSL stream, through the monitor, to the record and the clients."""
