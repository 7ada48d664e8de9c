"""The controller on a real robot: your `Body`, under guard. docs/robots.md is the manual."""
