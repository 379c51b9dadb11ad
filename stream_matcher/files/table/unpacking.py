"""Refuses a small file that would unpack to fill the memory or the disk."""

from stream_matcher.files.table.errors import TableError

_ALWAYS_ALLOWED = 200 * 10**6
# Tables pack to a fifth or a twentieth of their size.
_MOST_RATIO = 100


def check_unpacked_size(unpacked: int, packed: int) -> None:
    if unpacked > max(_ALWAYS_ALLOWED, _MOST_RATIO * packed):
        raise TableError(
            None,
            f"the file unpacks to {unpacked // 10**6:,} MB or more, over {_MOST_RATIO} times its size, which "
            "is too large; if it truly is a table, save it as plain CSV",
        )
