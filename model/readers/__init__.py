"""Users' files, one module a format. `files` finds and decodes them for all the others."""
