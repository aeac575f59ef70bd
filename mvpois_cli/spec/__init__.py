"""From what users write to a checked `Spec`, and back."""
