"""Models given as text: formulas and differential equations."""
