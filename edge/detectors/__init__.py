"""The detectors: a base class, a registry, and one package or module a method."""
