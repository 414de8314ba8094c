"""An OSF map's trials."""

from collections.abc import Sequence

import numpy as np

from stimloop.files.reading.account import note
from stimloop.files.reading.names import muscle_named
from stimloop.files.reading.osf import OsfMap
from stimloop.files.reading.trials.past import PastTrials, past_trial


def from_osf(name: str, recorded: OsfMap, muscles: Sequence[str] = ()) -> PastTrials:
    """The file does not keep the order of delivery, so the trials come sweep by sweep."""
    chosen = [muscle_named(muscle, recorded.muscles) for muscle in muscles]
    columns = chosen or list(range(len(recorded.muscles)))
    names = [recorded.muscles[k] for k in columns]
    responses, valid = recorded.responses[..., columns], recorded.valid[..., columns]
    note(f"{name}: an OSF map of {len(recorded.electrodes)} channels, read sweep by sweep")
    trials = []
    for repeat, channel in np.argwhere(~np.isnan(responses).all(axis=2).T):
        values = responses[channel, repeat]
        active = [] if np.isnan(values).any() else np.flatnonzero(~valid[channel, repeat]).tolist()
        trials.append(
            past_trial(
                {"channel": recorded.electrodes[channel].id},
                dict(zip(names, values.tolist(), strict=True)),
                f"{names[active[0]]} was active before the stimulus" if active else None,
            )
        )
    factor = {"name": "channel", "electrodes": recorded.electrodes}
    return PastTrials({"space": {"factors": [factor]}, "muscles": names}, trials)
