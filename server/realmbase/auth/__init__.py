"""The sign-in flows of admins and of an app's users."""
