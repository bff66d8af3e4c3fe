"""What keeps an installation running: backups, diagnosis, verification of the books, logs and metrics."""
