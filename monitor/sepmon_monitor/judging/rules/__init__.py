"""The criteria: what is concluded from the evidence, and when."""
