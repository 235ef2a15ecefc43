"""Actors on other machines: the agent there, and the link to it from here.

It may import the rest of the supervisor, `core` and `model`.
"""
