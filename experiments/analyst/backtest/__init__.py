"""Policies replayed on a firm's own history."""
