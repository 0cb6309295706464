"""From one model of all scenarios, the extensive form, back to a first stage and its scenarios."""
