"""Servers on loopback that speak a device's protocol, with a simulated subject behind them."""
