"""What flows through boundaries."""
