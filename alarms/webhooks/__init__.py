"""Outgoing webhooks: their endpoints, their queue, and their signed delivery with retries."""
