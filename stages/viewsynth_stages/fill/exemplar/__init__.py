"""Ahn and Kim 2011: holes filled with patches of the background."""
