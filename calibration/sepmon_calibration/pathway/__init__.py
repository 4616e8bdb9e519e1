"""The responses on the way up from the limb: peripheral, subcortical and cortical."""
