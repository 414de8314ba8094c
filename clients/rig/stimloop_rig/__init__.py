"""Runs a stimloop session on a stimulator. A lab's own device imports from `stimloop_rig.device`.

Nothing is imported here, so that the command line starts quickly.
"""
