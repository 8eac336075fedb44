"""The coordinator loop: batches of starts go out, outcomes come back, and rules stop it."""
