"""Field kinds: each holds its options, column type, conversions and constraints."""
