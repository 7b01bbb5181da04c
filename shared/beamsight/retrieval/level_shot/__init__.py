"""The overlap function from a level shot in even air."""
