"""The devices that come with the runner."""
