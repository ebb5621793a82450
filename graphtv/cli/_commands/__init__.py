"""The commands: each module holds one, as a function of the module's name.

All are imported at every start, so each imports what it computes with only when it runs.
"""
