"""Grants that a guest holds, but can never pass."""

from realmbase.access.grants import Grant
from realmbase.query import tree


def shuts_out_guests(grant: Grant) -> bool:
    """Guests hold every filter rule, even `owner = @request.auth.id`, which must not open the disk to them.

    There is no row yet to try the rule on, so this goes by its form. It only ever refuses.
    """
    return _needs_caller(grant.filter) or _needs_caller(grant.validation)


def _needs_caller(node: tree.Node | None) -> bool:
    match node:
        case tree.And(items):
            return any(map(_needs_caller, items))
        case tree.Or(items):
            return all(map(_needs_caller, items))
        case tree.Some(_, item):
            return _needs_caller(item)
        case tree.Compare(op, left, right, negated=negated) if op != "regex":
            sides = (left, *right.items) if isinstance(right, tree.Literals) else (left, right)
            if any(
                isinstance(side, tree.Path) and side.root == "auth" and not side.modifier for side in sides
            ):
                # A guest's values equal the empty literals and nothing else.
                empty = any(isinstance(side, tree.Literal) and side.value in ("", None) for side in sides)
                return empty == negated
    return False
