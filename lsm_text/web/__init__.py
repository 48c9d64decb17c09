"""The page that ``lsm-text serve`` opens: a small server, and static files."""
