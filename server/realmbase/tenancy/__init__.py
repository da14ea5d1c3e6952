"""Realms, apps, admins and settings, and the live objects that requests run on."""
