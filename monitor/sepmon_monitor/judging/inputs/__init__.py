"""Changes on the way from the stimulator to the samples, which would pass for the patient's."""
