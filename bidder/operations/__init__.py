"""What keeps a deployment running: schedules, alerts, the gate watch and the index.

Start at `upkeep`, through which every job publishes an order and keeps its pages current.
"""
