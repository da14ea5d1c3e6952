"""Passwords, logins and their tokens: the same for admins and for an app's users."""
