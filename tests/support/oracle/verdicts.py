"""How the oracle refuses."""


class Violation(AssertionError):
    """It names its rule, so that a test can tell a refusal for the right reason from any other."""

    def __init__(self, rule, *evidence):
        super().__init__(f"{rule}: {' '.join(map(str, evidence))}")
        self.rule, self.evidence = rule, evidence


def require(kept, rule, *evidence):
    """The evidence starts with the stimulus, where one is at fault."""
    if not kept:
        raise Violation(rule, *evidence)
