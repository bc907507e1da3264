"""The classifiers that SHARE compares with. Libraries fit them, and they store as arrays."""
