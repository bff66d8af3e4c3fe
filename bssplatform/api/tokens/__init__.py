"""API tokens: issuing and revoking them, and the console pages where staff do so."""
