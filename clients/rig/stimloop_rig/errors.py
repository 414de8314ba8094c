"""What can go wrong on a rig, by what the runner does about it."""


class RigError(Exception):
    """The runner cannot go on. It disarms, prints the message and exits."""


class DeviceFault(RigError):
    """Perhaps passing, as a lost reply is. The runner disarms and opens the device again."""


class NotDelivered(Exception):
    """The stimulus was certainly not given, so its trial is skipped and no charge is counted."""


class Quit(NotDelivered):
    """The operator stops the runner in place of giving the stimulus."""
