"""What a mesh or a problem holds, without solving it."""
