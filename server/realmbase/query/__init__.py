"""Filters: one tree, a parser for each of its two spellings, and one compiler to SQL."""
