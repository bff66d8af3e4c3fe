"""File storage backends, for a local disk and for S3. Both report failures in words that users can read."""
