"""What keeps a deployment running: schedules, approval, monitoring, alerts and the record."""
