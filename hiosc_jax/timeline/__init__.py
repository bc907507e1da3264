"""From window scores to decisions, bouts, alarms and candidates."""
