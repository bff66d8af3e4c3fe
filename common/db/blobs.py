"""Moves megabytes of bytes to and from PostgreSQL with binary COPY. As a query's parameter they would go as hex."""

import io
import struct

from django.db import connection, transaction

_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_ROW_START = struct.Struct("!hi")
"""The number of columns, and the first one's length, which is -1 for null."""
_TRAILER = b"\xff\xff"
_BUFFER_BYTES = 1 << 22


def read_blob(statement: str) -> bytes | None:
    """Runs a statement that gives one `bytea` column. Returns its first value, or None for null or no row."""
    output = io.BytesIO()
    with connection.cursor() as cursor, connection.wrap_database_errors:
        cursor.execute("SELECT")  # COPY bypasses the wrapper that tells PostgreSQL the current tenant.
        cursor.copy_expert(f"COPY ({statement}) TO STDOUT (FORMAT binary)", output)
    output.seek(len(_HEADER))
    row_start = output.read(_ROW_START.size)
    if row_start == _TRAILER:
        return None
    _, length = _ROW_START.unpack(row_start)
    return output.read(length) if length >= 0 else None


def write_blob(statement: str, content: bytes) -> None:
    """Runs a statement that reads the content as `(TABLE blob)`."""
    row = io.BytesIO(b"".join([_HEADER, _ROW_START.pack(1, len(content)), content, _TRAILER]))
    with transaction.atomic(savepoint=False), connection.cursor() as cursor, connection.wrap_database_errors:
        cursor.execute(
            "CREATE TEMPORARY TABLE blob (content bytea); ALTER TABLE blob ALTER content SET STORAGE EXTERNAL"
        )
        cursor.copy_expert("COPY blob FROM STDIN (FORMAT binary)", row, _BUFFER_BYTES)
        cursor.execute(f"{statement}; DROP TABLE blob")
