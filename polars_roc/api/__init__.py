"""What users touch: the frame, given and expression namespaces."""
