"""Looks at a server, a broker or an agent, and drafts a sources file."""
