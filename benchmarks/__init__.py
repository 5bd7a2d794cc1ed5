"""Speed and memory, measured on request and never in a test."""
