"""What a session has found, beyond its recommendation."""

from stimloop.sessions.findings.by_site import Curves, Thresholds, curves, thresholds
from stimloop.sessions.findings.map_extents import Extents, extents
from stimloop.sessions.findings.trade_offs import TradeOffQuery, TradeOffs, tradeoffs

Findings = Thresholds | Curves | Extents | TradeOffs

__all__ = [
    "Curves",
    "Extents",
    "Findings",
    "Thresholds",
    "TradeOffQuery",
    "TradeOffs",
    "curves",
    "extents",
    "thresholds",
    "tradeoffs",
]
