"""Parsing shared by every language we read: tokens, expressions and their types."""
