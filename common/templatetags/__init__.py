"""Template filters and tags that every site shares."""
