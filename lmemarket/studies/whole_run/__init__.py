"""What no one window shows: what agents would gain by planning the whole run."""
