"""Shoptwin: a real-time digital twin and rescheduler for job shops."""
