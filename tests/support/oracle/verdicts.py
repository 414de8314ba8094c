"""How the oracle refuses."""


class Violation(AssertionError):
    """It names its rule, so that a test can tell a refusal for the right reason from any other."""

    def __init__(self, rule, detail):
        super().__init__(f"{rule}: {detail}")
        self.rule = rule


def require(kept, rule, detail):
    if not kept:
        raise Violation(rule, detail)
