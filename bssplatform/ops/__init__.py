"""The operator console at /ops/, where the platform's operators manage tenants, maintenance notices and each other."""
