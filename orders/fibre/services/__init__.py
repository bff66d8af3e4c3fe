"""The operations that place fibre and phone orders, correct a line's record and change the fibre settings."""
