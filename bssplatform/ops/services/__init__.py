"""The operations of the operator console. Their `by` parameter is the username of the operator who acts."""
