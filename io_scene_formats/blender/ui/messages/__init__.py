"""The warnings and errors of an import or export in the window: their wording, their rows and their buttons."""
