"""A session's protocol, as a file that creates its like."""

import yaml

from stimloop.sessions.session import Session

_HEAD = "# Use it with `stimloop session create FILE`, or under New session in the dashboard.\n"


class _Dumper(yaml.SafeDumper):
    """Quotes whatever any version of YAML could take for a number, such as `1e3`."""

    def ignore_aliases(self, data: object) -> bool:
        return True

    def text(self, value: str) -> yaml.ScalarNode:
        return self.represent_scalar(
            "tag:yaml.org,2002:str", value, None if value.isidentifier() else '"'
        )


_Dumper.add_representer(str, _Dumper.text)


def protocol_yaml(session: Session) -> bytes:
    """With the limits now in force, so that using it again never loosens one unnoticed."""
    spec = session.spec.model_copy(update={"limits": session.ledger.limits})
    fields = spec.model_dump(mode="json", exclude_defaults=True, by_alias=True)
    text = yaml.dump(
        fields, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None
    )
    return (_HEAD + text).encode()
