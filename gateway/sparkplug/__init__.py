"""Sparkplug B edge nodes as sources, with Shoptwin as their host application."""
