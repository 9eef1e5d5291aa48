"""The option classes that users write. They check their values, and hold no statistics."""
