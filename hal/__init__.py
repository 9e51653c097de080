"""Everything that touches a device or a recording. It never imports edge."""
