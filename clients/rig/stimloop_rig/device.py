"""The interface between the runner and a stimulator."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, NamedTuple
from urllib.parse import urlsplit

from numpy.typing import ArrayLike
from pydantic import BaseModel, BeforeValidator, ConfigDict

from stimloop_client import Stimulus
from stimloop_rig.errors import DeviceFault, NotDelivered, RigError
from stimloop_rig.protocol import Protocol

__all__ = ["Device", "DeviceFault", "NotDelivered", "Options", "Reading", "RigError"]


class Options(BaseModel):
    """A device's fields in the rig file. Unknown ones are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class HostAndPort(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def _host_and_port(text: Any) -> HostAndPort:
    parts = urlsplit(f"//{str(text).removeprefix('http://')}")
    if not (parts.hostname and parts.port):
        raise ValueError("must be a host and a port, such as 127.0.0.1:24414")
    return HostAndPort(parts.hostname, parts.port)


Address = Annotated[HostAndPort, BeforeValidator(_host_and_port)]
Names = Annotated[list[str], BeforeValidator(lambda one: [one] if isinstance(one, str) else one)]


@dataclass(frozen=True)
class Reading:
    """What followed one stimulus: traces or responses, in the order of the session's muscles."""

    traces: Sequence[ArrayLike] | None = None
    responses: Sequence[float | None] | None = None
    invalid: str | None = None
    """Why the trial must not be learned from."""
    delivered: Stimulus = field(default_factory=dict)
    """Settings that turned out to differ from what `arm` returned."""


@dataclass(frozen=True)
class Context:
    protocol: Protocol
    session_id: str
    records: bool
    """False where the responses come from Lab Streaming Layer and not from the device."""
    timeout_s: float
    say: Callable[[str], None]
    stop_reason: Callable[[], str | None]
    """Asks the service whether the trial in hand must no longer be given, and why."""


class Device(ABC):
    """A trial is `arm`, `fire`, `read`, `disarm`. A stimulus holds the fixed settings too."""

    Options: ClassVar[type[Options]] = Options
    synthetic: ClassVar[bool] = False
    by_hand: ClassVar[bool] = False
    """Whether `fire` only tells someone to give the stimulus, at a moment of their choosing."""

    def __init__(self, options: Any, context: Context) -> None:
        self.options = options
        self.context = context
        self.protocol = context.protocol

    def open(self) -> None:  # noqa: B027
        """Connect and check the device, firing nothing. Called again after a `DeviceFault`."""

    def achievable(self, stimulus: Stimulus) -> Stimulus:
        """Rounded down to the device's steps, or `RigError` if it cannot be given. No I/O."""
        return stimulus

    @abstractmethod
    def arm(self, stimulus: Stimulus) -> Stimulus:
        """Program the stimulus, and return the settings as read back from the device."""

    @abstractmethod
    def fire(self, trial: int) -> None:
        """Send the trigger once. If in doubt, raise and never send it again."""

    @abstractmethod
    def read(self) -> Reading:
        """Wait for the response."""

    @abstractmethod
    def disarm(self) -> None:
        """Leave the device so that a stray trigger gives no current. Safe to call at any time."""

    def close(self) -> None:  # noqa: B027
        """Let go of the device, even if `open` failed."""

    def one_per_muscle(self, sources: Sequence[Any], name: str) -> None:
        if len(sources) != len(muscles := self.protocol.muscles):
            raise RigError(
                f"{name} lists {len(sources)} and the session has {len(muscles)}: "
                f"give one for each of {', '.join(muscles)}, in that order"
            )
