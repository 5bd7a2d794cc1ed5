"""Running a method at many values of a model's parameters."""
