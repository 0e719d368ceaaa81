"""What needs earlier runs: comparison, alerts, reruns and sweep rankings."""
