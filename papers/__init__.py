"""Scripts that reproduce the tables and figures of the thesis and the courses."""
