"""Pictures of models."""

from bdmp.drawing.pictures import draw, notebook_picture

__all__ = ["draw", "notebook_picture"]
