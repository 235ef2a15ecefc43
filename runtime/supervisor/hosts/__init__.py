"""Actors on other machines: the agent there, and the link to it from here."""
