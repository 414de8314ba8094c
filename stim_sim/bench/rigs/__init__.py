"""The rig runner, on stand-ins for its devices."""
