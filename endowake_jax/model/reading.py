"""The records of reading, which `notes` defines."""

from .notes import ColumnRead, Reading

__all__ = ["ColumnRead", "Reading"]
