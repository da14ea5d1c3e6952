"""Live events. Each worker tails the change log of every app that it has subscribers for."""
