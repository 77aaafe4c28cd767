"""Fixtures for testing lab code on qhelm's mock, emulator and twins."""
