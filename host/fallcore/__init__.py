"""The host tools: recordings, training, evaluation, synthesis, driver, alerts and reports."""
