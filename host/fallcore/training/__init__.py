"""From labelled recordings to a patient's profile."""
