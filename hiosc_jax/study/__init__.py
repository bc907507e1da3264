"""What a model learns from the unlabelled wearers of one study."""
