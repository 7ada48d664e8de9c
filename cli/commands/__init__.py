"""One module for each command, holding a function of the same name.

They import the rest of patchswarm inside that function, so that `--help` is quick.
"""
