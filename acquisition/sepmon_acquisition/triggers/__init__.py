"""When each stimulus came: from a trigger channel, a marker or the stimulus artefact."""
