"""Setting up roles and policies in tests. `app` is an admin's client."""

from tests.support.api import unique


def policy(app, *permissions, user=None, role=None, public=False, **flags) -> str:
    """A new policy with these permissions, linked to a user, a role or every signed-in user."""
    policy_id = app.create("daas_policies", {"name": unique("policy"), **flags})["id"]
    for permission in permissions:
        app.create("daas_permissions", {"policy": policy_id, **permission})
    if user or role or public:
        app.create("daas_access", {"policy": policy_id, "user": user and user.id, "role": role})
    return policy_id


def may(action, collection, rows=None, **options) -> dict:
    """A permission. `options` are `fields`, `validation` and `presets`."""
    return {"collection": collection, "action": action, "permissions": rows, **options}


def role(app, *users, parent=None) -> str:
    role_id = app.create("daas_roles", {"name": unique("role"), "parent": parent})["id"]
    for user in users:
        app.create("daas_user_roles", {"user": user.id, "role": role_id})
    return role_id


def static_token(app, user):
    """The user's client with a new static token."""
    return user.using(app.post(f"/users/{user.id}/tokens")["token"], user.id)
