"""What a run must reach, and how far it is from that."""
