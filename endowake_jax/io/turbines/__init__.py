"""Turbines: manufacturers' sheets and other tools' files."""
