"""An app's design as one file: exporting it, and making apps match it."""
