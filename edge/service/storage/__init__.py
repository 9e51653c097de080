"""What a run stores: trips, driver profiles and the crash checkpoint."""
