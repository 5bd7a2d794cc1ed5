"""The models that users write, and how each lowers to a rule system."""
