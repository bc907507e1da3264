"""The time that is none of the activities: how it is learnt, and how it revises a model."""
