"""Child processes, in which a model can hang or crash without harm."""
