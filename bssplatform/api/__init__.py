"""The REST API under /t/<slug>/api/v1/. The operations are in `resources`, and the modules beside it serve them."""
