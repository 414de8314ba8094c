"""Recordings as lists of JSON objects, to be forged."""

import json

from stimloop.sessions.log import canonical, link


def parsed(content):
    return [json.loads(line) for line in content.splitlines()]


def written(lines):
    return "".join(json.dumps(line) + "\n" for line in lines).encode()


def rehashed(lines):
    """As a forger would, so that only replaying the decisions can tell."""
    header, *events = lines
    previous = ""
    for sequence, fields in enumerate(events, 1):
        del fields["hash"]
        fields["sequence"] = sequence
        fields["hash"] = previous = link(previous, canonical(fields))
    return [header | {"events": len(events)}, *events]
