"""The Mahalanobis distance from the driver's alert spectrum."""
