"""Connectors to providers' services. Start at `windows`, which plans requests, then `client`."""
