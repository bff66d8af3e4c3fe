"""Deprecated. It keeps names that release 0.1.0 had in this module importable."""

from common.deprecation import keep_old_names

keep_old_names(
    __name__,
    {
        "shared_out": "tenants.jobs.parallel.parallel_map",
        "nothing_is_written": "tenants.jobs.parallel.nothing_is_written",
        "help_with": "tenants.jobs.parallel.run_chunk",
    },
)
