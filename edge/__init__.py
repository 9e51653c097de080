"""From samples to warnings: signal processing, detectors, policy, service and tools."""
