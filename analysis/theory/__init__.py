"""What the model says of a scenario before it is run. docs/theory.md has the formulas."""
