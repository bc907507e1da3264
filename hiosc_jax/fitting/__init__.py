"""From recordings to a `Recognizer`, or to a pretrained encoder."""
